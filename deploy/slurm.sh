#!/bin/bash
# sbatch deploy/slurm.sh BUNDLE PROGRAM [ARGUMENT...]
# One server on each node, which that node's ranks reach on loopback. Needs spallcast.sif here.
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=8
set -euo pipefail
bundle=$1
shift

port=$((20000 + SLURM_JOB_ID % 10000))  # other jobs may share the node
SPALLCAST_API_KEY=$(head -c 18 /dev/urandom | base64)
export SPALLCAST_API_KEY SPALLCAST_URL=http://127.0.0.1:$port

# --cleanenv keeps out what the host's modules set, such as PYTHONPATH. Only the key goes in.
export APPTAINERENV_SPALLCAST_API_KEY=$SPALLCAST_API_KEY
srun --overlap --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 --cpus-per-task=4 \
    apptainer exec --cleanenv --no-home --bind "$bundle:/model:ro" spallcast.sif \
    spallcast serve /model --host 127.0.0.1 --port "$port" --workers 4 &
servers=$!
trap 'kill "$servers"' EXIT

# Where the site has chosen no way to start MPI, Open MPI aborts, and MPICH runs each rank alone.
unchosen='MpiDefault += (none|\(null\))'
if [[ $(scontrol show config) =~ $unchosen && $(srun --mpi=list 2>&1) == *pmix* ]]; then
    export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix}
fi
srun --overlap "$@"  # the clients retry while the servers start

"""A real one-node Slurm, in a network namespace that has only loopback."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

import psutil

from servers import run, wait_until

SETTINGS = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
ReturnToService=2
MinJobAge=2
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/node.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs={cpus}
PartitionName=main Nodes=ALL Default=YES State=UP
"""
# With 127.0.0.1 alone, name look-ups fail.
START = (
    "ip link set lo up && ip address add 127.0.0.2/8 dev lo && { slurmd -D & exec slurmctld -D; }"
)


def why_absent():
    if not all(map(shutil.which, ("slurmctld", "slurmd", "ip", "unshare", "nsenter"))):
        return "needs Slurm (Debian: slurm-wlm iproute2)"
    if os.geteuid() or run("unshare", "--net", "true", check=False).returncode:
        return "needs root, and a network namespace, to start Slurm"
    return None


@contextmanager
def one_node(folder, cpus=8):
    """Gives the words that put a command on this cluster."""
    host = socket.gethostname().partition(".")[0]
    (conf := folder / "slurm.conf").write_text(SETTINGS.format(host=host, folder=folder, cpus=cpus))
    # Open MPI would pass over loopback, and find no other interface.
    variables = "env", f"SLURM_CONF={conf}", f"HOME={folder}", "OMPI_MCA_oob_tcp_if_include=lo"
    with (folder / "daemons.log").open("w") as log:
        command = [*variables, "unshare", "--net", "sh", "-c", START]
        controller = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT)
    inside = "nsenter", f"--net=/proc/{controller.pid}/ns/net", *variables
    try:
        wait_until((folder / "controller.pid").exists)
        wait_until(lambda: "idle" in run(*inside, "sinfo", "--noheader", check=False).stdout)
        yield inside
        run(*inside, "scancel", "--me")
        wait_until(lambda: not run(*inside, "squeue", "--noheader").stdout)
    finally:
        daemons = [*controller.children(recursive=True), controller]
        for daemon in daemons:
            daemon.kill()
        psutil.wait_procs(daemons, 5)

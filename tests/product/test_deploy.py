import os
import re

import httpx
import kubernetes_validate
import yaml

from servers import ROOT, Server, balancer, free_port, nginx, run
from spallcast import Client


def test_kubernetes_manifests_fit_the_schema_and_probe_real_routes(server):
    documents = list(yaml.safe_load_all((ROOT / "deploy/kubernetes.yaml").read_text()))
    kinds = [
        kubernetes_validate.validate(part, "1.32", strict=True) and part["kind"]
        for part in documents
    ]
    assert kinds == ["Deployment", "Service", "HorizontalPodAutoscaler"]
    [container] = documents[0]["spec"]["template"]["spec"]["containers"]
    for probe in ("readinessProbe", "livenessProbe"):
        assert server.http.get(container[probe]["httpGet"]["path"]).is_success


def test_nginx_needs_no_root_and_leaves_a_frozen_replica(server, window):
    with Server() as frozen:
        text = balancer(frozen.port, server.port)
        assert 2 * int(re.search(r"proxy_read_timeout (\d+)s", text)[1]) < 120  # the clients'
        with nginx(text.replace("timeout 30s", "timeout 1s")) as url:
            frozen.process.suspend()
            try:
                with Client(url, timeout=20) as client:
                    assert all(client.predict_batch([window] * 2000).mean.size for _ in range(10))
            finally:
                frozen.process.resume()


def test_nginx_answers_as_soon_as_one_of_its_lost_replicas_is_back(window):
    ports = free_port(), free_port()
    with nginx(balancer(*ports)) as url:
        assert {httpx.get(f"{url}/health").status_code for _ in range(4)} == {502}
        with Server(port=ports[1]), Client(url, retries=0) as client:
            assert all(client.predict(window).mean.size for _ in range(6))


def test_the_slurm_script_hands_the_container_the_key_and_no_more(tmp_path):
    """Against stand-ins, of which apptainer's treats the environment as its manual says."""
    programs = {
        "srun": 'while [[ $1 == --* ]]; do shift; done; exec "$@"',
        "scontrol": "",
        "apptainer": f"""[[ $* == *--cleanenv* ]] && keep=^APPTAINERENV_
            env | grep "${{keep:-.}}" | sed s/^APPTAINERENV_// > {tmp_path}/part
            mv {tmp_path}/part {tmp_path}/inside; exec sleep 60 >&- 2>&-""",
        "host": f"until [ -e {tmp_path}/inside ]; do sleep 0.05; done; echo $SPALLCAST_API_KEY",
    }
    for name, script in programs.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{script}\n")
        (tmp_path / name).chmod(0o755)
    env = {"SLURM_JOB_ID": "7", "SLURM_JOB_NUM_NODES": "1", "PYTHONPATH": "/modules"}
    env["PATH"] = f"{tmp_path}:{os.environ['PATH']}"
    key = run("bash", ROOT / "deploy/slurm.sh", "model", "host", env=env).stdout
    assert (tmp_path / "inside").read_text() == f"SPALLCAST_API_KEY={key}"

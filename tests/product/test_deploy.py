import os
import re
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from servers import ROOT, Server, run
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


@pytest.mark.skipif(not shutil.which("nginx"), reason="needs nginx (Debian: nginx-light)")
def test_nginx_needs_no_root_and_leaves_a_frozen_replica(server, window):
    text = (ROOT / "deploy/nginx.conf").read_text()
    assert 2 * int(re.search(r"proxy_read_timeout (\d+)s", text)[1]) < 120  # the clients' timeout
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with Server() as frozen, tempfile.TemporaryDirectory() as folder:
        for old, new in {
            "node1:8000": frozen.port,
            "node2:8000": server.port,
            "127.0.0.1:8080": port,
        }.items():
            text = text.replace(old, f"127.0.0.1:{new}")
        Path(folder).chmod(0o777)
        Path(folder, "nginx.conf").write_text(text.replace("timeout 30s", "timeout 1s"))
        command = ["nginx", "-e", "stderr", "-p", folder, "-c", "nginx.conf", "-g", "daemon off;"]
        proxy = subprocess.Popen(command, user=65534 if os.geteuid() == 0 else None)
        frozen.process.suspend()
        try:
            with Client(f"127.0.0.1:{port}", timeout=20) as client:
                assert all(client.predict_batch([window] * 2000).mean.size for _ in range(10))
        finally:
            frozen.process.resume()
            proxy.terminate()
            proxy.wait()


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

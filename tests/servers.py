"""A real `spallcast serve` on a loopback port, and the other processes that tests start."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from spallcast.model.bundle import locate, read_bundle

ROOT = Path(__file__).parents[1]
SPALLCAST = (sys.executable, "-m", "spallcast")


def copy_bundle(source, folder, trained_at=None, **fields):
    """A copy with other fields, which appears whole. Returns its version."""
    part = shutil.copytree(locate(source), folder.with_name(f".{folder.name}"))
    manifest = json.loads((part / "model.json").read_text()) | fields
    manifest["provenance"]["trained_at"] = trained_at
    (part / "model.json").write_text(json.dumps(manifest))
    version = read_bundle(part).manifest.version
    part.rename(folder)
    return version


def run(*command, check=True, env=None, **options):
    """Run to the end. With `check`, a failure shows the command's output."""
    result = subprocess.run(
        list(map(str, command)),
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        timeout=400,
        **options,
    )
    assert not check or result.returncode == 0, result.stdout + result.stderr
    return result


def wait_until(condition, seconds=60):
    """The deadline only stops a hang; no test measures time."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"{condition} never held"
        time.sleep(0.02)
    return result


def command_of(pid):
    """A process's command line, or "" if it has ended, as it may at any moment."""
    try:
        return " ".join(psutil.Process(pid).cmdline())
    except psutil.NoSuchProcess:  # A zombie raises this too.
        return ""


def kill_all(processes):
    """Some may end by themselves before their turn."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


class Server:
    def __init__(self, *arguments, port=0, env=None, program=SPALLCAST, cwd=None):
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        command = [*program, "serve", *arguments, "--port", port]
        self.process = psutil.Popen(
            list(map(str, command)), stderr=self._log, env=os.environ | (env or {}), cwd=cwd
        )
        self.url, port = wait_until(self._announced).groups()
        self.port = int(port)
        self.http = httpx.Client(base_url=self.url, trust_env=False, timeout=120)
        self.http.get("/health").raise_for_status()

    def _announced(self):
        assert self.process.poll() is None, self.log
        return re.search(r"on (http://\S+:(\d+))\n", self.log)

    @property
    def log(self):
        """Read by name: the server shares `_log`'s position, so a seek would move its writes."""
        return Path(self._log.name).read_text()

    def post(self, path, **body):
        return self.http.post(path, json=body)

    def metric(self, name, **labels):
        """The sum of the series that have these labels."""
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        wanted = (s for s in samples if s.name == f"spallcast_{name}")
        return sum(sample.value for sample in wanted if labels.items() <= sample.labels.items())

    def count(self, route, status):
        """How many such requests the metrics report."""
        return self.metric("requests_total", route=route, status=str(status))

    def versions(self):
        return self.http.get("/v1/models").json()["versions"]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.http.close()
        if self.process.poll() is None:
            self.process.terminate()
        self.process.wait(90)
        self._log.close()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def nginx(configuration):
    """As an unprivileged user. It listens on a free port in place of 8080, and yields its URL."""
    if not shutil.which("nginx"):
        pytest.skip("needs nginx (Debian: nginx-light)")
    port = free_port()

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        Path(folder, "nginx.conf").write_text(configuration.replace(":8080", f":{port}"))
        command = ["nginx", "-e", "stderr", "-p", folder, "-c", "nginx.conf", "-g", "daemon off;"]
        with subprocess.Popen(command, user=65534 if os.geteuid() == 0 else None) as proxy:
            try:
                wait_until(listening)
                yield f"http://127.0.0.1:{port}"
            finally:
                proxy.terminate()


def balancer(first_port, second_port):
    """The text of deploy/nginx.conf, for two replicas on loopback."""
    text = (ROOT / "deploy/nginx.conf").read_text()
    text = text.replace("node1:8000", f"127.0.0.1:{first_port}")
    return text.replace("node2:8000", f"127.0.0.1:{second_port}")

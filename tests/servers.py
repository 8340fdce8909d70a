"""A real `spallcast serve` on a loopback port, and the other processes that tests start."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import psutil

ROOT = Path(__file__).parents[1]
SPALLCAST = (sys.executable, "-m", "spallcast")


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


class Server:
    def __init__(self, *arguments, port=0, env=None, program=SPALLCAST, cwd=None):
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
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
        self._log.seek(0)
        return self._log.read()

    def post(self, path, **body):
        return self.http.post(path, json=body)

    def count(self, route, status):
        """How many such requests the metrics report."""
        series = re.escape(f'spallcast_requests_total{{route="{route}",status="{status}"}}')
        found = re.search(series + r" (\S+)", self.http.get("/metrics").text)
        return float(found[1]) if found else 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.http.close()
        if self.process.poll() is None:
            self.process.terminate()
        self.process.wait(90)
        self._log.close()

"""The program that a job runs: it starts one attempt's solver, at most once, and records its end.

It is run as a file, on a node that may be far from the driver, so it imports nothing of spallcast.
For the attempt STEM it reads STEM.job.json, and writes STEM.started.json and STEM.ended.json.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

LOGS = ("stdout.log", "stderr.log")
LONGEST_WAIT = 2.0  # seconds between looks at the clock and for a cancellation
LAST_WORDS = 10.0  # seconds that a solver has to end by itself
STOPPING = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR2)


def part(stem: Path, ending: str) -> Path:
    return stem.with_name(f"{stem.name}.{ending}")


def now() -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S %z")


def claim(stem: Path, by: str) -> bool:
    """Of all who try, on any node, one succeeds. So a job that is submitted twice runs once."""
    try:
        with part(stem, "started.json").open("x") as file:
            json.dump({"by": by, "at": now()}, file)
    except FileExistsError:
        return False
    return True


def record_end(stem: Path, end: dict[str, Any]) -> None:
    with (unfinished := part(stem, f"{os.getpid()}.part")).open("w") as file:
        json.dump(end | {"at": now()}, file)
        file.flush()
        os.fsync(file.fileno())
    unfinished.replace(part(stem, "ended.json"))


def watch(solver: subprocess.Popen, stem: Path, limit: float | None, signals: list) -> str | None:
    """Why the solver had to be stopped, if it had."""
    start, wait = time.monotonic(), 0.05
    while True:
        with suppress(subprocess.TimeoutExpired):
            solver.wait(wait := min(2 * wait, LONGEST_WAIT))
        seconds, reason = time.monotonic() - start, None
        if solver.returncode is not None and not signals:
            return None
        if part(stem, "cancel").exists():
            reason = "cancel"
        elif limit and seconds > (0.95 * limit if signals else limit):
            reason = "time"  # the scheduler's clock started a little earlier
        elif signals:
            reason = "signal"
        if reason:
            stop(solver)
            return reason
        with suppress(OSError):
            os.utime(part(stem, "started.json"))  # a sign of life, for the driver


def stop(solver: subprocess.Popen) -> None:
    """With all that it started. Even if it then exits with 0, its output is cut short."""
    for number in (signal.SIGTERM, signal.SIGKILL):
        with suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(solver.pid, number)
            solver.wait(LAST_WORDS)


def main(stem: Path) -> None:
    signals: list[int] = []
    for number in STOPPING:
        signal.signal(number, lambda number, _: signals.append(number))
    job = json.loads(part(stem, "job.json").read_text("utf-8"))
    if not claim(stem, f"process {os.getpid()} on {socket.gethostname()}"):
        return
    folder, start = stem.parent.parent / job["folder"], time.monotonic()
    try:
        with (folder / LOGS[0]).open("wb") as out, (folder / LOGS[1]).open("wb") as err:
            solver = subprocess.Popen(
                job["command"],
                cwd=folder,
                env=os.environ | {"PWD": str(folder)},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                process_group=0,
                close_fds=False,  # a local job's lock must last as long as the solver does
            )
    except OSError as error:
        record_end(stem, {"error": str(error)})
        return
    stopped = watch(solver, stem, job["seconds"], signals)
    seconds = round(time.monotonic() - start, 3)
    record_end(stem, {"exit_code": solver.returncode, "stopped": stopped, "seconds": seconds})


if __name__ == "__main__":
    main(Path(sys.argv[1]))

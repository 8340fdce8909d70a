"""The program that a job runs: it starts one attempt's steps, at most once, and records its end.

It is run as a file, on a node that may be far from the driver, so it imports nothing of spallcast.
For the attempt STEM it reads STEM.job.json, and writes STEM.started.json and STEM.ended.json.
"""

import ctypes
import hashlib
import json
import math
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
IDLE = 60.0  # seconds without work, after which what a step has left behind counts as a daemon
OUTLIVING = 0.3  # seconds; an orphan that ends sooner after its command was only a helper of it
STOPPING = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR2)
PR_SET_CHILD_SUBREAPER = 36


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


def files_of(path: Path) -> list[Path]:
    """A file itself, or all within a folder. Python's caches are not counted."""
    within = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [file for file in within if file.is_file() and file.parent.name != "__pycache__"]


def stamp(path: Path) -> str:
    """What any write to a shared input changes. It is quick, however large the input is."""
    facts = []
    for file in files_of(path):
        with suppress(FileNotFoundError):
            status = file.stat()
            facts.append((file.name, status.st_size, status.st_mtime_ns))
    return hashlib.sha256(ascii(facts).encode()).hexdigest()


def digest(path: Path) -> str:
    """The SHA-256 of a shared input's names and contents."""
    whole = hashlib.sha256()
    for file in files_of(path):
        with suppress(FileNotFoundError), file.open("rb") as content:
            whole.update(os.fsencode(file.relative_to(path)))
            whole.update(hashlib.file_digest(content, "sha256").digest())
    return whole.hexdigest()


def descendants() -> dict[int, int]:
    """Every live process below this one, with the clock ticks that it has used."""
    parents, ticks = {}, {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, IndexError):
            fields, process = path.read_bytes().rpartition(b")")[2].split(), int(path.parent.name)
            if fields[0] != b"Z":
                parents[process], ticks[process] = int(fields[1]), sum(map(int, fields[11:15]))
    family = [os.getpid()]
    for member in family:
        family += [process for process, parent in parents.items() if parent == member]
    return {process: ticks[process] for process in family[1:]}


class Step:
    """One command, with all the processes that it starts.

    Some solvers detach: their command returns at once, and the work goes on in the background.
    Such orphans become the runner's children, and the step lasts until they too have ended.

    Attributes:
        exit_code: The command's. If that was 0, it is the code of the last orphan to end.
    """

    def __init__(self, command: list[str], folder: Path) -> None:
        with (folder / LOGS[0]).open("wb") as out, (folder / LOGS[1]).open("wb") as err:
            self._process = subprocess.Popen(
                command,
                cwd=folder,
                env=os.environ | {"PWD": str(folder)},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                process_group=0,
                close_fds=False,  # a local job's lock must last as long as the solver does
            )
        self.exit_code: int | None = None
        self._orphans_code, self._returned_at = 0, math.inf
        self._work, self._worked_at = dict[int, int](), time.monotonic()

    def ends_within(self, seconds: float) -> bool:
        """Whether all of its processes have ended, or the command itself has failed."""
        deadline, pause = time.monotonic() + seconds, 0.001
        while not self._process.returncode and time.monotonic() < deadline:
            try:
                child, status = os.waitpid(-1, os.WNOHANG)
            except ChildProcessError:
                self.exit_code = self._orphans_code
                return True
            if child == self._process.pid:
                self.exit_code = self._process.returncode = os.waitstatus_to_exitcode(status)
                self._returned_at = time.monotonic()
            elif not child:
                time.sleep(pause := min(2 * pause, 0.05))
            elif time.monotonic() > self._returned_at + OUTLIVING:
                self._orphans_code = os.waitstatus_to_exitcode(status)
        return bool(self._process.returncode)

    def has_only_idlers(self) -> bool:
        if self._process.returncode is None:
            self._worked_at = time.monotonic()
        elif (work := descendants()) != self._work:
            self._work, self._worked_at = work, time.monotonic()
        return time.monotonic() - self._worked_at > IDLE

    def stop(self) -> None:
        """Ends whatever is left of it."""
        for number in (signal.SIGTERM, signal.SIGKILL):
            if self._process.poll() is None:  # where there is no /proc, its group is all we know
                with suppress(ProcessLookupError):
                    os.killpg(self._process.pid, number)
            for process in descendants():
                with suppress(ProcessLookupError, PermissionError):
                    os.kill(process, number)
            deadline = time.monotonic() + LAST_WORDS
            while (self._process.poll() is None or descendants()) and time.monotonic() < deadline:
                time.sleep(0.05)
        if self.exit_code is None:
            self.exit_code = self._process.returncode


def watch(step: Step, stem: Path, start: float, limit: float | None, signals: list) -> str | None:
    """Why the step had to be stopped, if it had. Even if it then exits with 0, it is cut short."""
    wait = 0.05
    while True:
        has_ended = step.ends_within(wait := min(2 * wait, LONGEST_WAIT))
        is_signalled = signals or step.exit_code in (-signal.SIGTERM, 128 + signal.SIGTERM)
        if (has_ended or step.has_only_idlers()) and not is_signalled:
            return None
        if part(stem, "cancel").exists():
            return "cancel"
        if limit and time.monotonic() - start > (0.95 * limit if is_signalled else limit):
            return "time"  # the scheduler's clock started a little earlier
        if is_signalled:
            return "signal" if signals else None
        with suppress(OSError):
            os.utime(part(stem, "started.json"))  # a sign of life, for the driver


def run_steps(job: dict[str, Any], stem: Path, folder: Path, signals: list) -> dict[str, Any]:
    """Runs them in turn, until one fails. A job of format 1 has one `command`."""
    steps, start = job.get("steps") or [job["command"]], time.monotonic()
    for number, command in enumerate(steps, 1):
        end: dict[str, Any] = {"step": number} if len(steps) > 1 else {}
        try:
            step = Step(command, folder)
        except OSError as error:
            return end | {"error": str(error)}
        stopped = watch(step, stem, start, job["seconds"], signals)
        if stopped or step.exit_code or step.has_only_idlers():
            step.stop()
        if stopped or step.exit_code or number == len(steps):
            break
        for log in LOGS:
            with suppress(FileNotFoundError):
                (folder / log).rename(folder / f"step{number}.{log}")
    seconds = round(time.monotonic() - start, 3)
    return end | {"exit_code": step.exit_code, "stopped": stopped, "seconds": seconds}


def main(stem: Path) -> None:
    signals: list[int] = []
    for number in STOPPING:
        signal.signal(number, lambda number, _: signals.append(number))
    with suppress(AttributeError):  # only Linux has it
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    job = json.loads(part(stem, "job.json").read_text("utf-8"))
    if not claim(stem, f"process {os.getpid()} on {socket.gethostname()}"):
        return

    # The inputs that runs share must be as the driver saw them, and stay so.
    folder, shared = stem.parent.parent / job["folder"], job.get("shared", {})
    paths = {name: folder / entry["path"] for name, entry in shared.items()}
    stamps = {name: stamp(path) for name, path in paths.items()}
    touched = [name for name, entry in shared.items() if stamps[name] != entry["stamp"]]
    changed, end = [name for name in touched if digest(paths[name]) != shared[name]["digest"]], {}
    if not changed:
        end = run_steps(job, stem, folder, signals)
        changed = [name for name, path in paths.items() if stamp(path) != stamps[name]]
    record_end(stem, end | ({"changed": changed} if changed else {}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

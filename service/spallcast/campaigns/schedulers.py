"""Starts jobs, and tells whether one is gone. How a solver ended is the runner's to say."""

import logging
import re
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any, Protocol

from ..errors import InputError
from . import runner
from .ledger import is_locked, locks
from .runner import part
from .settings import Scheduling

RUNNER = (sys.executable, "-I", "-S", runner.__file__)
SUBMITTERS = {"slurm": "sbatch", "lsf": "bsub"}  # the others' is qsub
SILENT_POLLS = 6  # a shared file system may take a minute to show a node's last file


class Scheduler(Protocol):
    def submit(self, stem: Path) -> str:
        """Have the runner run for this attempt, whatever becomes of the driver. Gives its job."""

    def why_gone(self, stem: Path, job: str | None) -> str | None:
        """None while the job may still be queued or running, also if that cannot be told."""

    def withdraw(self, job: str) -> None:
        """Take a job that has not started out of the queue."""


def scheduler_of(name: str, how: Scheduling) -> Scheduler:
    return Local() if name == "local" else Cluster(name, how)


class Local:
    """PSI/J's local jobs share the driver's terminal, and would end with it. These have none.

    A job holds a lock while it lives. Unlike a process id, that cannot come to mean another.
    """

    def __init__(self) -> None:
        self._children: list[subprocess.Popen] = []

    def submit(self, stem: Path) -> str:
        self._children = [child for child in self._children if child.poll() is None]
        with part(stem, "log").open("a") as log:
            if not locks(log):  # a driver was killed just after it had started this job
                return "unknown"
            child = subprocess.Popen(
                [*RUNNER, str(stem)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[log.fileno()],
                start_new_session=True,
            )
        self._children.append(child)
        return str(child.pid)

    def why_gone(self, stem: Path, job: str | None) -> str | None:
        return None if is_locked(part(stem, "log")) else "its process was killed"

    def withdraw(self, job: str) -> None:
        """There is no queue."""


class Cluster:
    """Through PSI/J."""

    def __init__(self, name: str, how: Scheduling) -> None:
        if not shutil.which(program := SUBMITTERS.get(name, "qsub")):
            raise InputError(f'The scheduler is "{name}", but {program} is not on the PATH.')
        try:
            import psij
            from psij.executors.batch.batch_scheduler_executor import BatchSchedulerExecutorConfig
        except ImportError:
            raise InputError(
                f'The scheduler "{name}" needs PSI/J. In a clone of spallcast, run `make install` '
                'or `pip install ".[campaign]"`.'
            ) from None
        logging.getLogger("psij").addHandler(logging.NullHandler())  # it logs a traceback a poll
        self._psij, self._name, self._how = psij, name, how
        self._jobs: dict[str, Any] = {}
        self._signs: dict[Path, tuple[int, float]] = {}  # the last of life, and when it was seen
        config = BatchSchedulerExecutorConfig(
            queue_polling_interval=how.poll,  # type: ignore[arg-type]
            initial_queue_polling_delay=0,
        )
        try:
            self._executor = psij.JobExecutor.get_instance(name, config=config)
            self._spec(Path("check"))
        except (ValueError, psij.InvalidJobException) as error:
            raise InputError(f"[scheduler] cannot be used: {error}") from None

    def _spec(self, stem: Path) -> Any:
        psij, how = self._psij, self._how
        family = self._name.removesuffix("_classic")
        attributes = psij.JobAttributes(
            queue_name=how.queue,
            account=how.account,
            reservation_id=how.reservation,
            custom_attributes={f"{family}.{name}": value for name, value in how.options.items()},
        )
        # Otherwise PSI/J asks for ten minutes.
        attributes.duration = timedelta(seconds=how.time) if how.time else None
        resources = psij.ResourceSpecV1(
            node_count=how.nodes,
            process_count=how.processes,
            processes_per_node=how.processes_per_node,
            cpu_cores_per_process=how.cores_per_process,
            gpu_cores_per_process=how.gpus_per_process,
            exclusive_node_use=how.exclusive,
        )
        return psij.JobSpec(
            name=re.sub(r"[^\w.-]", "_", stem.name, flags=re.ASCII),
            executable=RUNNER[0],
            arguments=[*RUNNER[1:], str(stem)],
            # Its launcher does not quote this path.
            stderr_path=None if re.search(r"[\s*?[]", str(stem)) else part(stem, "log"),
            attributes=attributes,
            resources=resources,
        )

    def submit(self, stem: Path) -> str:
        job = self._psij.Job(self._spec(stem))
        try:
            self._executor.submit(job)
        except self._psij.SubmitException as error:
            raise InputError(
                f"{self._name} refused {stem.name}: {str(error).strip()}\nJobs that it has taken "
                "go on. Correct [scheduler], and give the same command again."
            ) from None
        self._jobs[str(job.native_id)] = job
        return str(job.native_id)

    def _watched(self, job: str) -> Any:
        if job not in self._jobs:
            self._jobs[job] = self._psij.Job(self._spec(Path(job)))
            self._executor.attach(self._jobs[job], job)
        return self._jobs[job]

    def why_gone(self, stem: Path, job: str | None) -> str | None:
        reason, polls = f"{self._name} no longer knows its job", SILENT_POLLS
        if job:
            status = self._watched(job).status
            if "Traceback" in (status.message or ""):  # PSI/J fails all jobs if it cannot ask
                del self._jobs[job]
                return None
            if not status.final:
                return None
            if status.state != self._psij.JobState.COMPLETED:
                said = (status.message or "").strip() or str(status.state).lower()
                reason, polls = f"{self._name} says of job {job}: {said}", 1
        return (
            reason if self._silence(stem) > polls * self._how.poll + runner.LONGEST_WAIT else None
        )

    def _silence(self, stem: Path) -> float:
        """Seconds since the runner last showed life. Its job may be a twin of the one we know."""
        try:
            sign = part(stem, "started.json").stat().st_mtime_ns
        except FileNotFoundError:
            return float("inf")
        if self._signs.get(stem, (None,))[0] != sign:
            self._signs[stem] = sign, time.monotonic()
        return time.monotonic() - self._signs[stem][1]

    def withdraw(self, job: str) -> None:
        with suppress(self._psij.SubmitException):  # if it starts after all, it ends at once
            self._executor.cancel(self._watched(job))

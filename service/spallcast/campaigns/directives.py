"""The lines by which a job's script asks each scheduler for what `[scheduler]` says.

What a scheduler cannot honour is refused. None is asked for more than was said.
"""

import math
import re
from typing import Any

from ..errors import InputError
from .settings import Scheduling

Flags = list[tuple[str, Any]]  # a flag is left out if its value is None or False
# These would make of one job many, or none, or hide its id.
NOT_FOR_SLURM = {"a", "array", "Q", "quiet", "test-only", "W", "wait", "wrap"}


def slurm(how: Scheduling, name: str) -> list[str]:
    for option in NOT_FOR_SLURM.intersection(key.lstrip("-") for key in how.options):
        raise InputError(f"scheduler.options has {option}, which a campaign's job cannot take.")
    flags: Flags = [
        ("job-name", name),
        ("output", "/dev/null"),
        ("time", _clock(how)),
        ("partition", how.queue),
        ("account", how.account),
        ("reservation", how.reservation),
        ("nodes", how.nodes),
        ("ntasks", how.processes),
        ("ntasks-per-node", how.processes_per_node),
        ("cpus-per-task", how.cores_per_process),
        ("gpus-per-task", how.gpus_per_process),
        ("exclusive", how.exclusive),
    ]
    lines = _lines("#SBATCH", flags, how, has_long_flags=True)
    if how.cores_per_process:  # some releases of srun do not inherit it from the job
        lines.append(f"export SRUN_CPUS_PER_TASK={how.cores_per_process}")
    return lines


def pbs(how: Scheduling, name: str) -> list[str]:
    """PBS Professional and OpenPBS. A *chunk* is a node, or else one process, placed anywhere."""
    chunks, per_chunk = _chunks(how)
    cores = how.cores_per_process or 1
    select = f"select={chunks}:ncpus={per_chunk * cores}:mpiprocs={per_chunk}:ompthreads={cores}"
    if how.gpus_per_process:
        select += f":ngpus={per_chunk * how.gpus_per_process}"
    arrangement = "scatter" if how.nodes or how.processes_per_node else "free"
    place = f"place={arrangement}{':exclhost' if how.exclusive else ''}"
    flags: Flags = [*_of_any_pbs(how, name), ("q", _one_queue(how)), ("l", select), ("l", place)]
    return _lines("#PBS", flags, how)


def torque(how: Scheduling, name: str) -> list[str]:
    chunks, per_chunk = _chunks(how)
    nodes = f"nodes={chunks}:ppn={per_chunk * (how.cores_per_process or 1)}"
    if how.gpus_per_process:
        nodes += f":gpus={per_chunk * how.gpus_per_process}"
    flags: Flags = [("q", _one_queue(how)), ("l", nodes), ("n", how.exclusive)]
    return _lines("#PBS", [*_of_any_pbs(how, name), *flags], how)


def lsf(how: Scheduling, name: str) -> list[str]:
    chunks, per_chunk = _chunks(how)
    needs = [f"span[ptile={per_chunk}]"] if how.nodes or how.processes_per_node else []
    if how.cores_per_process:
        needs.append(f"affinity[core({how.cores_per_process})]")
    flags: Flags = [
        ("J", name),
        ("o", "/dev/null"),
        ("W", how.time and math.ceil(how.time / 60)),
        ("q", how.queue),
        ("P", how.account),
        ("U", how.reservation),
        ("n", chunks * per_chunk),
        ("R", " ".join(needs) or None),
        ("gpu", how.gpus_per_process and f"num={how.gpus_per_process}/task"),
        ("x", how.exclusive),
    ]
    return _lines("#BSUB", flags, how)


def cobalt(how: Scheduling, name: str) -> list[str]:
    """It gives only whole nodes, so a job is always exclusive."""
    if how.cores_per_process or how.gpus_per_process:
        raise InputError(
            "cobalt gives whole nodes, and cannot honour cores_per_process or gpus_per_process. "
            "Give them to the solver's launcher instead."
        )
    if not how.time or (how.processes and not (how.nodes or how.processes_per_node)):
        raise InputError("cobalt needs a time; and with processes, it needs nodes too.")
    nodes, per_node = _chunks(how)
    flags: Flags = [
        ("jobname", name),
        ("output", "/dev/null"),
        ("error", "/dev/null"),
        ("time", _clock(how)),
        ("queue", _one_queue(how)),
        ("project", how.account),
        ("nodecount", nodes),
        ("proccount", nodes * per_node),
    ]
    return _lines("#COBALT", flags, how, has_long_flags=True)


def _of_any_pbs(how: Scheduling, name: str) -> Flags:
    walltime = how.time and f"walltime={_clock(how)}"
    logs = [("o", "/dev/null"), ("e", "/dev/null")]
    return [
        ("N", name),
        ("S", "/bin/bash"),
        ("V", True),
        *logs,
        ("l", walltime),
        ("A", how.account),
    ]


def _chunks(how: Scheduling) -> tuple[int, int]:
    """The number of nodes and the processes on each; or else of processes, and 1."""
    processes, nodes, per_node = how.processes, how.nodes, how.processes_per_node
    if not processes:
        return nodes or 1, per_node or 1
    per_node = per_node or math.ceil(processes / (nodes or processes))
    nodes = nodes or processes // per_node
    if nodes * per_node != processes:
        raise InputError(f"{how.name} cannot spread {processes} processes evenly over the nodes.")
    return nodes, per_node


def _one_queue(how: Scheduling) -> str | None:
    if how.queue and how.reservation:
        raise InputError(f"To {how.name}, a reservation is a queue. Give one of them.")
    return how.queue or how.reservation


def _clock(how: Scheduling) -> str | None:
    if not how.time:
        return None
    minutes, seconds = divmod(math.ceil(how.time), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _lines(prefix: str, flags: Flags, how: Scheduling, has_long_flags: bool = False) -> list[str]:
    """A line for each of our flags, and then for each of the user's `options`."""
    lines = []
    for written, value in (*flags, *how.options.items()):
        flag = written.lstrip("-")
        dashes, joint = ("--", "=") if has_long_flags and len(flag) > 1 else ("-", " ")
        if value is True or value == "":
            lines.append(f"{prefix} {dashes}{flag}")
        elif value is not None and value is not False:
            is_plain = re.fullmatch(r"[\w.,:@%+=/-]+", str(value))
            text = str(value) if is_plain else f'"{value}"'
            lines.append(f"{prefix} {dashes}{flag}{joint}{text}")
    return lines

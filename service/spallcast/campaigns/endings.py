"""How an attempt ended, by its runner's record and its logs."""

import signal
from pathlib import Path
from typing import Any, Literal, NamedTuple

from .runner import LOGS

Outcome = Literal["succeeded", "failed", "interrupted", "cancelled"]
LOG_LINES, LOG_BYTES = 4, 2000


class Ending(NamedTuple):
    """Only a run that "failed" says something against its values."""

    outcome: Outcome
    reason: str | None = None


EXITED_WELL = Ending("succeeded")  # if its output can be read
CANCELLED = Ending("cancelled", "it was cancelled")
_STOPS = {
    "cancel": CANCELLED,
    "time": Ending("failed", "it reached the time limit"),
    "signal": Ending("interrupted", "its job was cancelled or stopped from outside"),
}
SHARED_INPUT = "the shared input"
# A solver that is ended by these has been told to stop, as at a preemption.
_FROM_OUTSIDE = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def ending_of(end: dict[str, Any]) -> Ending:
    if changed := end.get("changed"):
        return Ending("interrupted", f"{SHARED_INPUT} {', '.join(changed)} has changed")
    if stopped := end.get("stopped"):
        return _STOPS[stopped]
    solver = f"step {end['step']}" if "step" in end else "the solver"
    if "error" in end:
        return Ending("interrupted", f"{solver} could not be started: {end['error']}")
    code = end["exit_code"]
    number = -code if code < 0 else code - 128  # a shell or srun exits with 128 + the signal
    if code < 0 or number in _FROM_OUTSIDE:
        reason = f"{solver} was ended by signal {number} ({signal.strsignal(number)})"
        return Ending("interrupted" if number in _FROM_OUTSIDE else "failed", reason)
    return Ending("failed", f"{solver}'s exit code was {code}") if code else EXITED_WELL


def last_words(folder: Path) -> list[str]:
    """The end of what a run printed. Of its errors the start too, where MPI puts the cause."""
    out, err = (folder / name for name in LOGS)
    lines = [*_lines(out, -LOG_BYTES)[-LOG_LINES:], *_lines(err, 0)[:LOG_LINES]]
    return list(dict.fromkeys([*lines, *_lines(err, -LOG_BYTES)[-LOG_LINES:]]))


def last_line(log: Path) -> str | None:
    lines = _lines(log, -LOG_BYTES)
    return lines[-1] if lines else None


def _lines(path: Path, start: int) -> list[str]:
    """A negative `start` counts from the end."""
    if not path.is_file():
        return []
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size + start, 0) if start else 0)
        lines = file.read(LOG_BYTES).decode(errors="replace").splitlines()
    return ["".join(filter(str.isprintable, line))[:200] for line in lines if line.strip(" -")]

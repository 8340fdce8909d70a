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


def ending_of(end: dict[str, Any]) -> Ending:
    if stopped := end.get("stopped"):
        return _STOPS[stopped]
    if "error" in end:
        return Ending("interrupted", f"the solver could not be started: {end['error']}")
    if (code := end["exit_code"]) < 0:
        reason = f"the solver was ended by signal {-code} ({signal.strsignal(-code)})"
        return Ending("interrupted" if code == -signal.SIGTERM else "failed", reason)
    return Ending("failed", f"the solver's exit code was {code}") if code else EXITED_WELL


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

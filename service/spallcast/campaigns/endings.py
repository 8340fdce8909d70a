"""How an attempt ended, by its runner's record and its logs."""

import signal
from pathlib import Path
from typing import Any, Literal, NamedTuple

from .runner import LOGS

Outcome = Literal["succeeded", "failed", "interrupted", "cancelled"]
LOG_LINES = 6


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
    """The end of a run's logs."""
    lines = []
    for path in (folder / name for name in LOGS):
        if path.is_file():
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - 2000, 0))
                text = file.read().decode(errors="replace")
            filled = filter(str.strip, text.splitlines())
            lines += ["".join(filter(str.isprintable, line))[:200] for line in filled][-LOG_LINES:]
    return lines

"""How an inversion tells its caller what it is working on."""

from collections.abc import Callable

Progress = Callable[[str], None]


def silent(line: str) -> None:
    """The progress of a caller who has asked for none."""


def under(title: str, progress: Progress) -> Progress:
    return lambda line: progress(f"{title}: {line}")

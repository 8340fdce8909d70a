"""Progress: a bar on a terminal, a few plain lines in a log, and nothing in a library call."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

LOG_EVERY = 20  # seconds
T = TypeVar("T")
_shown = ContextVar("shown", default=False)


@contextmanager
def showing_progress(shown: bool = True) -> Iterator[None]:
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


def progress_of(items: Iterable[T], total: int, title: str, unit: str) -> Iterator[T]:
    if not _shown.get() or sys.stderr.isatty():
        yield from tqdm(items, title, total, unit=unit, disable=not _shown.get())
        return
    logged = _log(title, 0, total, unit)
    for done, item in enumerate(items, 1):
        yield item
        if done < total and time.monotonic() - logged > LOG_EVERY:
            logged = _log(title, done, total, unit)


def announce(phase: str) -> None:
    """One that has no parts to count."""
    if _shown.get():
        print(phase, file=sys.stderr, flush=True)


def _log(title: str, done: int, total: int, unit: str) -> float:
    announce(f"{title}: {done} of {total} {unit}s")
    return time.monotonic()

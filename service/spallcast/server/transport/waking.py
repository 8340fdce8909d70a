"""Keeps the event loop polling for a moment after an answer, where the core has nothing else to do.

A solver's next call comes soon, and waking an idle core takes longer than a prediction.
"""

import asyncio
import os
from time import monotonic

AWAKE = 3e-4  # seconds after an answer
SHARED = 1e-5  # if giving way takes longer, another process has used the core
RESPITE = 100  # times as long, we then sleep between calls: a sleeper gets its core back first


class Waker:
    """Busy-waits for one connection's next call, and backs off when it finds its core shared."""

    def __init__(self) -> None:
        self._call_soon = asyncio.get_running_loop().call_soon
        self._polling_until: float | None = None
        self._resting_until = 0.0 if hasattr(os, "sched_yield") else float("inf")

    def stay_awake(self) -> None:
        now = monotonic()
        if now > self._resting_until:
            if self._polling_until is None:
                self._call_soon(self._poll)
            self._polling_until = now + AWAKE

    def _poll(self) -> None:
        before = monotonic()
        os.sched_yield()
        now = monotonic()
        if now - before > SHARED:
            self._polling_until = None
            self._resting_until = now + RESPITE * (now - before)
        elif self._polling_until and now <= self._polling_until:
            self._call_soon(self._poll)
        else:
            self._polling_until = None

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
    def __init__(self) -> None:
        self._soon = asyncio.get_running_loop().call_soon
        self._until, self._not_before = 0.0, 0.0 if hasattr(os, "sched_yield") else float("inf")

    def stay_awake(self) -> None:
        if (now := monotonic()) > self._not_before:
            if not self._until:
                self._soon(self._poll)
            self._until = now + AWAKE

    def _poll(self) -> None:
        before = monotonic()
        os.sched_yield()
        if (now := monotonic()) - before > SHARED:
            self._until, self._not_before = 0.0, now + RESPITE * (now - before)
        elif now > self._until:
            self._until = 0.0
        else:
            self._soon(self._poll)

"""Answers single predictions that arrive together with one call of the network.

Sixteen windows cost little more than one. Nobody waits for company: a pool holds only requests
that were ready in the same turn of the event loop.
"""

import asyncio
from collections.abc import Callable, Hashable
from contextlib import suppress

from .exchange import Job, Reply, Share

Finish = Callable[[], Reply]  # gives a job's reply, or raises its error
Member = tuple[Job, Share, Callable[[Finish], object]]


class Pools:
    def __init__(self) -> None:
        self._open: dict[Hashable, list[Member]] = {}
        self._last_caller: object = None

    def submit(self, job: Job, caller: object, deliver: Callable[[Finish], object]) -> None:
        """`deliver` is called at once, or when the others that are ready have joined."""
        previous, self._last_caller = self._last_caller, caller
        if job.share is None or caller == previous:  # a lone caller saves the turn of the loop
            deliver(job.run)
            return
        if job.share.key not in self._open:
            asyncio.get_running_loop().call_soon(self._close, job.share.key)
        self._open.setdefault(job.share.key, []).append((job, job.share, deliver))

    async def run(self, job: Job, caller: object) -> Reply:
        turn: asyncio.Future[Finish] = asyncio.get_running_loop().create_future()
        self.submit(
            job, caller, lambda finish: None if turn.cancelled() else turn.set_result(finish)
        )
        return (await turn)()

    def _close(self, key: Hashable) -> None:
        jobs, shares, delivers = zip(*self._open.pop(key), strict=True)
        finishes = [job.run for job in jobs]
        if len(jobs) > 1:
            with suppress(Exception):  # then each is run alone, and only the bad one is refused
                replies = shares[0].run_all([share.item for share in shares])
                finishes = [lambda reply=reply: reply for reply in replies]
        for deliver, finish in zip(delivers, finishes, strict=True):
            deliver(finish)

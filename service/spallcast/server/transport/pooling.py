"""Answers single predictions that arrive together with one call of the network.

Sixteen windows cost little more than one. Nobody waits for company: a pool holds only requests
that were ready in the same turn of the event loop.
"""

import asyncio
from collections.abc import Hashable
from contextlib import suppress

from ...errors import InputError
from .exchange import Job, Reply, Share


class Pools:
    def __init__(self) -> None:
        self._open: dict[Hashable, tuple[list[Share], list[Reply]]] = {}
        self._last_caller: object = None

    async def run(self, job: Job, caller: object) -> Reply:
        share, previous, self._last_caller = job.share, self._last_caller, caller
        if share is None or caller == previous:  # a lone caller saves the turn of the loop
            return job.run()
        shares, replies = self._open.setdefault(share.key, ([], []))
        place = len(shares)
        shares.append(share)
        try:
            await asyncio.sleep(0)  # the others that are ready join; all resume in this order
        finally:
            if not place:
                del self._open[share.key]
        if not place and len(shares) > 1:
            # If one is bad, each is run alone, and only that one is refused.
            with suppress(InputError):
                replies += share.run_all([member.item for member in shares])
        return replies[place] if replies else job.run()

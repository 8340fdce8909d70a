"""The driver's own time on 100 and 1,000 trivial runs, apart from choosing them."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

from harness import print_table
from spallcast import run_campaign
from spallcast.campaigns import driver

FILE = """
folder = "runs"
command = ["printf", "time,v\\\\n0,1\\\\n1,{{speed}}\\\\n2,2\\\\n"]
output = "stdout.log"
batch = 16
runs = %d
ranges.speed = [1, 2]
"""


def measured(runs: int) -> list[float]:
    choosing = 0.0

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            nonlocal choosing
            start = time.thread_time()
            found = function(*arguments)
            choosing += time.thread_time() - start
            return found

        return call

    fast_model = {name: timed(getattr(driver, name)) for name in ("proposed", "accuracy_text")}
    with tempfile.TemporaryDirectory() as home, patch.multiple(driver, **fast_model):
        (file := Path(home, "campaign.toml")).write_text(FILE % runs)
        start = time.thread_time()
        status = run_campaign(file)
        own = time.thread_time() - start - choosing
    assert {run.state for run in status.runs} == {"succeeded"}
    return [runs, own, 1000 * own / runs, choosing]


if __name__ == "__main__":
    heading = ["runs", "the driver's CPU seconds", "ms a run", "the Gaussian process's seconds"]
    print_table(heading, [measured(runs) for runs in (100, 1000)])

"""What a call costs: in process, over HTTP, and from Fortran.

    python benchmarks/calls.py    # needs wrk and gfortran

The kinds of work take turns, and each keeps its best.
"""

import os
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from harness import (
    CLIENT_CORE,
    MODELS,
    built_fortran_calls,
    call,
    print_table,
    spallcast,
    stand_in_windows,
)
from spallcast import Emulator
from wrk import binary_post, json_post, rate

ROUNDS, BATCH = 4, 10_000
Timings = Iterator[tuple[str, int, float]]  # the work, its windows, and its seconds


def shortest(work: Callable[[], object]) -> float:
    """Of as many tries as fit in half a second."""
    tries = int(np.clip(0.5 / timeit.timeit(work, number=1), 2, 2000))
    return min(timeit.repeat(work, number=1, repeat=tries))


def one_round(model: Emulator, url: str, program: Path) -> Timings:
    windows, steps = stand_in_windows(BATCH)
    for name, count, work in (
        ("`Emulator.predict`", 1, partial(model.predict, windows[0], int(steps[0]))),
        ("`predict_batch`", BATCH, partial(model.predict_batch, windows, steps)),
        (
            "a rollout of 10 rows",
            1000,
            partial(model.rollout_batch, windows[:1000], 10, steps[:1000]),
        ),
        ("… with no step", 200, partial(model.rollout_batch, windows[:200], 10)),
    ):
        yield name, count, shortest(work)
    for name, count, post in (
        ("over HTTP, JSON", 1, json_post("/v1/predict", window=windows[0], step=steps[0])),
        ("over HTTP, JSON", BATCH, json_post("/v1/predict/batch", windows=windows, steps=steps)),
        ("over HTTP, binary", BATCH, binary_post(MODELS[0], windows, steps)),
    ):
        yield name, count, 1 / rate(url, post, seconds=1)
    printed = call(program, env=os.environ | {"SPALLCAST_URL": url})
    for count, seconds in np.loadtxt(printed.splitlines()):
        yield "from Fortran over HTTP, `layer-damage`", int(count), seconds


def main() -> None:
    model, program = Emulator(), built_fortran_calls()
    os.sched_setaffinity(0, [CLIENT_CORE])
    with spallcast() as server:
        rounds = [list(one_round(model, server.url, program)) for _ in range(ROUNDS)]
    best = [min(tries) for tries in zip(*rounds, strict=True)]
    rows = [[name, count, 1e3 * time, time / count / best[0][2]] for name, count, time in best]
    print_table(["work", "windows", "ms", "a window ÷ `Emulator.predict`"], rows)


if __name__ == "__main__":
    main()

"""This checkout's speed beside that of an earlier commit, each with its own default model.

    python benchmarks/against_release.py [COMMIT]    # needs wrk and gfortran

The two take turns at each kind of work, and each keeps its best. From Fortran, this checkout is
asked for its driven model.
"""

import json
import os
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from harness import (
    BUILD,
    CLIENT_CORE,
    HERE,
    MODELS,
    SERVER_CORE,
    SPALLCAST,
    built_library,
    call,
    free_port,
    launched,
    print_table,
    stand_in_windows,
)
from wrk import Post, binary_post, json_post, rate

ROUNDS = 3


def exported(commit: str) -> Path:
    if not (folder := BUILD / "releases" / commit).exists():
        folder.mkdir(parents=True)
        call("git", "archive", "--output", folder / "source.tar", commit, cwd=HERE.parent)
        call("tar", "-xf", "source.tar", cwd=folder)
    return folder


def fortran_program(checkout: Path, driven: bool) -> Path:
    prefix = built_library(checkout, folder := checkout / "build/clients")
    libraries = (
        f"-I{prefix}/include/spallcast",
        f"-L{folder}",
        "-lspallcast_fortran",
        "-lspallcast",
        "-lcurl",
    )
    source = HERE / "fortran_calls.F90"
    call("gfortran", "-O2", *["-DDRIVEN"] * driven, source, *libraries, "-o", "calls", cwd=folder)
    return folder / "calls"


def environment(checkout: Path) -> tuple[str, ...]:
    return "env", f"PYTHONPATH={checkout}/service:{checkout}/training", "OPENBLAS_NUM_THREADS=1"


def in_process(checkout: Path) -> dict[str, float]:
    script = sys.executable, HERE / "in_process.py", BUILD / "windows.npz"
    return json.loads(call(*environment(checkout), "taskset", "-c", SERVER_CORE, *script))


def served(url: str, name: str, post: Post, connections: int = 1) -> dict[str, float]:
    return {name: 1 / rate(url, post, connections, seconds=1)}


def from_fortran(url: str, program: Path) -> dict[str, float]:
    printed = call("taskset", "-c", CLIENT_CORE, program, env=os.environ | {"SPALLCAST_URL": url})
    return {f"from Fortran, {n:,.0f} cell(s)": time for n, time in np.loadtxt(printed.splitlines())}


def trials(checkout: Path, stack: ExitStack) -> list[Callable[[], dict[str, float]]]:
    """Each gives seconds by the work's name."""
    program, port = fortran_program(checkout, checkout == HERE.parent), free_port()
    command = [*environment(checkout), *SPALLCAST, "serve", "--port", port]
    url = stack.enter_context(launched(command, port)).url
    windows, steps = np.load(BUILD / "windows.npz").values()
    one = json_post("/v1/predict", window=windows[0], step=steps[0])
    as_json = json_post("/v1/predict/batch", windows=windows, steps=steps)
    return [
        partial(in_process, checkout),
        *[partial(served, url, "one window, one connection", one)] * 2,
        *[partial(served, url, "one window, 16 connections", one, 16)] * 2,
        partial(served, url, "10,000 windows, binary", binary_post(MODELS[0], windows, steps)),
        partial(served, url, "10,000 windows, JSON", as_json),
        partial(from_fortran, url, program),
    ]


def main() -> None:
    checkouts = HERE.parent, exported(sys.argv[1] if sys.argv[1:] else "fb148fc")
    np.savez(BUILD / "windows.npz", *stand_in_windows(10_000))
    best: dict[str, list[float]] = defaultdict(lambda: [np.inf, np.inf])
    with ExitStack() as stack:
        pairs = list(zip(*(trials(checkout, stack) for checkout in checkouts), strict=True))
        for pair in pairs * ROUNDS:
            for side, trial in enumerate(pair):
                for name, time in trial().items():
                    best[name][side] = min(best[name][side], time)
    rows = [[name, 1e3 * now, 1e3 * then, then / now] for name, (now, then) in best.items()]
    print_table(["work", "ms", "ms then", "× the rate"], rows)


if __name__ == "__main__":
    main()

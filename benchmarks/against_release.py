"""This checkout's speed beside that of an earlier commit, each with its own default model.

    python benchmarks/against_release.py [COMMIT]    # needs wrk and gfortran

The two take turns, and each keeps its best round.
"""

import json
import os
import sys
from collections.abc import Iterator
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
from wrk import binary_post, json_post, rate

ROUNDS = 4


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


def seconds(checkout: Path, program: Path) -> Iterator[tuple[str, float]]:
    environment = (
        "env",
        f"PYTHONPATH={checkout}/service:{checkout}/training",
        "OPENBLAS_NUM_THREADS=1",
    )
    script = sys.executable, HERE / "in_process.py", BUILD / "windows.npz"
    yield from json.loads(call(*environment, "taskset", "-c", SERVER_CORE, *script)).items()
    windows, steps = np.load(BUILD / "windows.npz").values()
    one, port = json_post("/v1/predict", window=windows[0], step=steps[0]), free_port()
    with launched([*environment, *SPALLCAST, "serve", "--port", port], port) as server:
        yield "one window, one connection", 1 / rate(server.url, one, seconds=2)
        yield "one window, 16 connections", 1 / rate(server.url, one, 16, seconds=2)
        yield (
            "10,000 windows, binary",
            1 / rate(server.url, binary_post(MODELS[0], windows, steps), seconds=2),
        )
        as_json = json_post("/v1/predict/batch", windows=windows, steps=steps)
        yield "10,000 windows, JSON", 1 / rate(server.url, as_json, seconds=2)
        printed = call(
            "taskset", "-c", CLIENT_CORE, program, env=os.environ | {"SPALLCAST_URL": server.url}
        )
        for cells, time in np.loadtxt(printed.splitlines()):
            yield f"from Fortran, {cells:,.0f} cell(s); now of `layer-damage`", time


def main() -> None:
    checkouts = HERE.parent, exported(sys.argv[1] if sys.argv[1:] else "fb148fc")
    programs = [fortran_program(checkout, checkout == HERE.parent) for checkout in checkouts]
    np.savez(BUILD / "windows.npz", *stand_in_windows(10_000))
    best: dict[str, list[float]] = {}
    for _ in range(ROUNDS):
        for side, pair in enumerate(zip(checkouts, programs, strict=True)):
            for name, time in seconds(*pair):
                times = best.setdefault(name, [np.inf, np.inf])
                times[side] = min(times[side], time)
    rows = [[name, 1e3 * now, 1e3 * then, then / now] for name, (now, then) in best.items()]
    print_table(["work", "ms", "ms then", "× the rate"], rows)


if __name__ == "__main__":
    main()

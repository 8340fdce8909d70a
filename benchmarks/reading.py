"""The reader against `numpy.loadtxt`, and how training grows with the runs and the channels.

python benchmarks/reading.py
"""

import os
import subprocess
import tempfile
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from harness import MB, MODELS, SPALLCAST, fastest, print_table
from spallcast.model.bundle import read_bundle
from spallcast.reading import read_runs
from spallcast_training.evaluation.baselines import stacked


def write_runs(folder: Path, count: int, repeats: int = 1) -> Path:
    """The shipped runs over and over, each a little rescaled."""
    folder.mkdir()
    shipped, rng = read_bundle(MODELS[0]).runs, np.random.default_rng(0)
    for index in range(count):
        run = np.tile(shipped[index % len(shipped)].rows * rng.uniform(0.99, 1.01, 2), (repeats, 1))
        table = np.column_stack([0.0025 * np.arange(len(run)), run])
        np.savetxt(folder / f"{index}.csv", table, "%.8e", ",", header="time,L,S", comments="")
    return folder


def reading(folder: Path) -> list[float]:
    ours, numpys = fastest(
        lambda: read_runs([folder]),
        lambda: [np.loadtxt(path, delimiter=",", skiprows=1) for path in folder.iterdir()],
    )
    tracemalloc.start()
    read_runs([folder])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [ours, ours / numpys, peak / MB]


def training(folder: Path, count: int, channels: int, designed: bool) -> list[float]:
    """The whole command, on the shipped runs over and over, mixed into so many channels."""
    shipped, rng = read_bundle(MODELS[0]).runs, np.random.default_rng(0)
    chosen = [shipped[index % len(shipped)] for index in range(count)]
    rows = stacked(chosen, 480) * rng.uniform(0.99, 1.01, (count, 1, 2))
    extra = np.tanh(rows / [15, 1] @ rng.standard_normal((2, channels - 2)))
    extra += 0.01 * rng.standard_normal(extra.shape)
    np.save(folder / "runs.npy", np.concatenate([rows, extra], axis=2)[..., :channels])
    np.savetxt(
        folder / "design.txt",
        [run.scenario for run in chosen] * rng.uniform(0.99, 1.01, (count, 3)),
    )
    command = [*SPALLCAST, "train", folder / "runs.npy", "--out", folder / "model"]
    command += ["--design", folder / "design.txt"] * designed
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as job:
        _, status, usage = os.wait4(job.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return [usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024]


def trained(case: tuple[int, int, bool]) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        return [*case[:2], "yes" if case[2] else "no", *training(Path(folder), *case)]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        sets = {f"{n:,} runs": write_runs(Path(scratch, str(n)), n) for n in (100, 1000)}
        sets["one file of 480,000 rows"] = write_runs(Path(scratch, "long"), 1, 1000)
        rows = [[name, *reading(folder)] for name, folder in sets.items()]
        print_table(["reading", "seconds", "× loadtxt", "peak MB"], rows)
    cases = [(4000, 2, True), (400, 2, True), (100, 20, False), (100, 6, False), (100, 2, False)]
    with ThreadPoolExecutor(2) as threads:
        rows = list(threads.map(trained, cases))
    print_table(["training on runs", "channels", "design", "CPU seconds", "peak MB"], rows)


if __name__ == "__main__":
    main()

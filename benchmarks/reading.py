"""The reader against `numpy.loadtxt`.

python benchmarks/reading.py
"""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

from harness import MB, MODELS, fastest, print_table
from spallcast.model.bundle import read_bundle
from spallcast.reading import read_runs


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


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        sets = {f"{n:,} runs": write_runs(Path(scratch, str(n)), n) for n in (100, 1000)}
        sets["one file of 480,000 rows"] = write_runs(Path(scratch, "long"), 1, 1000)
        rows = [[name, *reading(folder)] for name, folder in sets.items()]
        print_table(["reading", "seconds", "× loadtxt", "peak MB"], rows)


if __name__ == "__main__":
    main()

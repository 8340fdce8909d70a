"""Forecasts from 20, 40 and 80 random runs, beside the peers: the median of five splits.

    python benchmarks/few_runs.py DATA_FOLDER    # holds cu_scenarios/ and plate_pool/

It needs the extra `benchmarks`. Error is the RMSE on the test runs ÷ the training mean's.
"""

import sys
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from harness import print_table
from pools import POOLS, Pool, error_of, fast_forecast, trained
from scenarios import LEVEL, bass, judged
from spallcast import Emulator
from spallcast_training.pool import run_jobs

SIZES, SPLITS = (20, 40, 80), range(5)
ENTRANTS = ("spallcast", "the Gaussian process", "pyBASS")


def measure(job: tuple[str, str, int, int], folder: Path) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    who, name, size, split = job
    pool = Pool.drawn(folder, name, split)
    x, y = pool.scenarios[:size], pool.runs[:size]
    if who == "the Gaussian process":
        return {"error": error_of(fast_forecast(x, y, pool.new), pool.truth, y)}
    if who == "pyBASS":
        x, new = ((values - x.min(axis=0)) / np.ptp(x, axis=0) for values in (x, pool.new))
        means = [bass(x, channel, new, split)[0] for channel in y.transpose(2, 0, 1)]
        return {"error": error_of(np.stack(means, axis=2), pool.truth, y)}
    model = Emulator(trained(x, y, split))
    found = model.forecast_batch(pool.new, alpha=LEVEL)
    inside = found.in_domain[:, 0]
    held = judged(y, pool.truth[inside], found.mean[inside], found.interval[inside])
    return {
        "error": error_of(found.mean, pool.truth, y),
        "hold": held["90 % intervals hold"],
        "in domain": inside.mean(),
        "foretold": model.card.scores["model"]["forecast_error_with_twice_the_runs"],
    }


def main() -> None:
    jobs = list(product(ENTRANTS, POOLS, SIZES, SPLITS))
    results = dict(run_jobs(partial(measure, folder=Path(sys.argv[1])), jobs, unit="fit"))
    for name in POOLS:

        def over_splits(how: Any, measure: str, who: str = "spallcast", name: str = name) -> list:
            found = [[results[who, name, n, split][measure] for split in SPLITS] for n in SIZES]
            return list(how(found, axis=1))

        rows = [
            *([f"error of {who}", *over_splits(np.median, "error", who)] for who in ENTRANTS),
            ["ours in the best split", *over_splits(np.min, "error")],
            ["… in the worst", *over_splits(np.max, "error")],
            ["foretold from half as many", "", *over_splits(np.median, "foretold")[:-1]],
            ["90 % intervals hold, in domain: the mean", *over_splits(np.mean, "hold")],
            ["… the worst split", *over_splits(np.min, "hold")],
            ["test scenarios in domain", *over_splits(np.mean, "in domain")],
        ]
        print_table([name, *(f"{size} runs" for size in SIZES)], rows)


if __name__ == "__main__":
    main()

"""How well the fast model does on the runs so far, and what twice as many would buy."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .process import MOST_FITTED, Kernel, cross_fitted, fit_kernel
from .variables import Features, departures, evenly

MOST_RUNS, HALVES, FOLDS = 1000, 8, 8


class Learning(NamedTuple):
    """Of one channel.

    Attributes:
        factor: The error with twice the runs ÷ the error now.
        scatter: The share of the squared error that the scenario does not explain.
    """

    factor: float
    scatter: float


def learning_of(scenarios: Floats, series: list[Floats], seed: int) -> Learning:
    """Apart from the scatter, the next doubling is taken to gain as much as the last one did.

    The curve is that of the error which the process expects. The errors that it makes on a few
    dozen runs are too noisy to give a slope.
    """
    chosen, rng = evenly(len(series), MOST_RUNS), np.random.default_rng(seed)
    features, table = Features(scenarios)(scenarios[chosen]), departures(series)[1][chosen]
    if not table.any():
        return Learning(1.0, 0.0)
    kernel, count = fit_kernel(features, table), len(features)
    halves = [rng.permutation(count)[: count // 2 + 1] for _ in range(HALVES)]
    before = sum(_unlearnt(kernel, features[half]) for half in halves) / HALVES
    now = _unlearnt(kernel, features)
    after = now * min(now / before, 1)
    total = now + kernel.nugget
    return Learning(float(np.sqrt((after + kernel.nugget) / total)), kernel.nugget / total)


def left_out_error(scenarios: Floats, series: list[Floats]) -> float:
    """The fast model's RMSE ÷ the mean run's, each run predicted without it."""
    chosen = evenly(len(series), MOST_FITTED)
    features, table = (
        Features(scenarios)(scenarios[chosen]),
        departures([series[i] for i in chosen])[1],
    )
    if not table.any():
        return 0.0
    errors = cross_fitted(features, table, np.arange(len(table)) % FOLDS) - table
    return float(np.linalg.norm(errors) / np.linalg.norm(table) * (1 - 1 / len(table)))


def _unlearnt(kernel: Kernel, features: Floats) -> float:
    """The mean variance of a run given the others, less the scatter."""
    variances = 1 / np.linalg.inv(kernel.among_runs(features)).diagonal()
    return max(float(variances.mean()) - kernel.nugget, 1e-12)

"""The linear map that carries the difference between two runs one step forward."""

import numpy as np

from spallcast.arrays import Bools, Floats, spread
from spallcast.run import Run

from ..data.windows import Windows, flat_rows
from .effort import affordable

REWEIGHTINGS = 20
MOST_ROWS, WORK = 20_000, 300_000_000  # a round's products; wide windows are fitted on fewer rows
LARGEST_GROWTH = 3.0  # of a difference, over the length of a run


def fit_propagator(runs: list[Floats], window: int, fading: Bools) -> Floats:
    """`d·k × k`: an autoregression on the runs' departures from their mean at each step.

    It minimises absolute error. Least squares would bend toward a crack's one jump, and let the
    difference between two resting cracks leak away. A `fading` channel is a forecast's error, and
    is meant to: it is fitted by least squares, on the other such channels alone.
    """
    longest, k = max(map(len, runs)), runs[0].shape[1]
    total, count = np.zeros((longest, k)), np.zeros((longest, 1))
    for run in runs:
        total[: len(run)] += run - runs[0][0]
        count[: len(run)] += 1
    scale = spread(np.concatenate(runs))
    departures = [(run - runs[0][0] - (total / count)[: len(run)]) / scale for run in runs]
    sampled = min(MOST_ROWS, max(5 * window * k, WORK // (window**2 * k**3)))
    inputs, targets = Windows([Run("", rows) for rows in departures], window).sample(sampled)
    flat = flat_rows(inputs)
    weights, fading = np.zeros((window * k, k)), np.broadcast_to(fading, k)
    if fading.any():
        alike = np.tile(fading, window)
        weights[np.ix_(alike, fading)] = _least_squares(flat[:, alike], targets[:, fading])
    alike, rounds = np.tile(~fading, window), affordable(REWEIGHTINGS, k)
    for channel in np.flatnonzero(~fading):
        weights[alike, channel] = _least_absolute(flat[:, alike], targets[:, channel], rounds)
    return _stabilised(weights, longest) * scale / np.tile(scale, window)[:, None]


def _least_squares(inputs: Floats, targets: Floats) -> Floats:
    gram = inputs.T @ inputs
    ridge = (1e-10 * np.trace(gram) / len(gram) + 1e-300) * np.eye(len(gram))
    return np.linalg.solve(gram + ridge, inputs.T @ targets)


def _least_absolute(inputs: Floats, target: Floats, rounds: int) -> Floats:
    """By reweighted least squares."""
    roots = np.ones(len(inputs))
    for _ in range(rounds):
        solution = _least_squares(inputs * roots[:, None], target * roots)
        misses = np.abs(target - inputs @ solution)
        roots = np.maximum(misses, 1e-4 * misses.mean() + 1e-30) ** -0.5
    return solution


def _stabilised(weights: Floats, steps: int) -> Floats:
    """Shrink every root of the recursion alike, until none grows too fast."""
    size, k = weights.shape
    companion = np.eye(size, k=k)
    companion[-k:] = weights.T
    excess = np.abs(np.linalg.eigvals(companion)).max() / LARGEST_GROWTH ** (1 / steps)
    lags = np.repeat(np.arange(size // k, 0, -1), k)
    return weights / max(excess, 1.0) ** lags[:, None]

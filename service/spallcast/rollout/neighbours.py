"""A forecast's spread: the errors made on training runs with a like scenario, when left out."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..model.manifest import Neighbourhood
from ..run import Run
from ..uncertainty.spread import Spread
from .library import ScenarioLikeness

FLOOR = 1e-6  # the least spread, as a share of the channel's size; float32 rounds at a tenth of it
INDEPENDENCE = 0.01  # mixed into each row's correlations, which keeps them positive definite
NEAREST, MOST_ISOLATED = 5, 10.0


class Isolation:
    """How far a scenario lies from its few nearest in the design, in values and logarithms."""

    def __init__(self, design: Floats) -> None:
        self._least = np.where((design > 0).all(axis=0), design.min(axis=0) / 4, np.inf)
        points = self._described(design)
        self._scale = np.where(np.ptp(points, axis=0) > 0, points.std(axis=0), np.inf)
        self._points = points / self._scale
        self.of_design = np.array([self.log_of(row, i) for i, row in enumerate(design)])

    def _described(self, scenarios: Floats) -> Floats:
        logs = np.log(np.maximum(scenarios, self._least))[..., np.isfinite(self._least)]
        return np.concatenate([scenarios, logs], axis=-1)

    def log_of(self, scenario: Floats, without: int | None = None) -> float:
        with np.errstate(over="ignore"):
            gaps = self._points - self._described(scenario) / self._scale
            squares = np.sort(np.einsum("ij,ij->i", gaps, gaps))[without is not None :]
        return float(np.log(squares[:NEAREST].mean() + 1e-2) / 2)


class Neighbours(NamedTuple):
    runs: Ints
    weights: Floats
    stretch: float  # of their errors, for a scenario that is more isolated than they are


class LeftOutErrors:
    def __init__(self, runs: list[Run], left_out: Floats) -> None:
        count, steps, k = left_out.shape
        self._likeness = ScenarioLikeness(left_out)
        self._isolation = Isolation(np.array([run.scenario for run in runs]))
        self.errors = errors = np.zeros(left_out.shape)
        self.observed = np.arange(steps) < np.array([[len(run)] for run in runs])
        errors[self.observed] = np.concatenate([run.rows for run in runs]) - left_out[self.observed]
        for row in np.flatnonzero(~self.observed.all(axis=0)):  # runs that go on stand in
            going = self.observed[:, row]
            errors[~going, row] = np.resize(errors[going, row], (count - going.sum(), k))
        size = np.abs(left_out).max(axis=(0, 1))
        self._size = np.where(size > 0, size, 1e-6)[:, None]
        # In units of the size, so that float32 holds the squares whatever the channel's unit. Rows
        # run along the last axis here, as numpy is slow to loop over a short one.
        scaled = (errors.swapaxes(1, 2) / self._size).astype(np.float32)
        halves = np.stack([np.minimum(scaled, 0), np.maximum(scaled, 0)], axis=1)
        self._squares = (2 * halves**2).reshape(count, -1)
        second = np.einsum("nit,njt->ijt", scaled, scaled, dtype=float) / count
        second += FLOOR**2 * np.eye(k)[..., None]
        self._variance = second.diagonal().T.copy()
        correlation = second / np.sqrt(self._variance * self._variance[:, None])
        self._correlation = (1 - INDEPENDENCE) * correlation + INDEPENDENCE * np.eye(k)[..., None]

    def neighbours(
        self, scenario: Floats, mean: Floats, how: Neighbourhood, without: int | None = None
    ) -> Neighbours:
        """The runs whose forecasts are nearest, with weights that fall smoothly to zero."""
        gaps, count = self._likeness.gaps(mean), how.neighbours
        order = gaps.argsort()
        order = order if without is None else order[order != without]
        runs, edge = (
            order[:count],
            gaps[order[count]] if count < len(order) else 2 * gaps[order[-1]],
        )
        weights = (1 - gaps[runs] / (edge * (1 + 1e-6) + 1e-12)) ** 2
        weights /= weights.sum()
        if not how.isolation_power:
            return Neighbours(runs, weights, 1.0)
        excess = (
            self._isolation.log_of(scenario, without) - weights @ self._isolation.of_design[runs]
        )
        stretch = np.exp(min(how.isolation_power * excess, np.log(MOST_ISOLATED)))
        return Neighbours(runs, weights, float(stretch))

    def spread(
        self, mean: Floats, near: Neighbours, how: Neighbourhood, without: int | None = None
    ) -> Spread:
        shape, pooled = (2, *self._variance.shape), self._variance
        if without is not None:
            own = self._squares[without].reshape(shape).mean(axis=0)
            pooled = np.maximum(len(self.errors) * pooled - own, 0) / (len(self.errors) - 1)
        weights = ((1 - how.pooling) * near.weights).astype(np.float32)
        squares = (weights @ self._squares[near.runs]).reshape(shape) + (
            how.pooling * pooled + FLOOR**2
        )
        squares *= (near.stretch * self._size) ** 2
        sigma = np.sqrt((squares[0] + squares[1]) / 2)
        return Spread(mean, (self._correlation * (sigma * sigma[:, None])).T, np.sqrt(squares).T)

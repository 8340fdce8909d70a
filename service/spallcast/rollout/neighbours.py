"""A forecast's spread: the errors made on training runs with a like scenario, when left out."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints
from ..model.manifest import Neighbourhood
from ..run import Run
from ..uncertainty.spread import Spread, correlation_of
from .library import ScenarioLikeness

LEAST_SPREAD = 1e-6  # as a share of the channel's size; float32 rounds at a tenth of it
NEAREST, MOST_ISOLATED = 5, 10.0


class Isolation:
    """How far a scenario lies from its few nearest in the design, in values and logarithms."""

    def __init__(self, design: Floats) -> None:
        self._least = np.where((design > 0).all(axis=0), design.min(axis=0) / 4, np.inf)
        points = self._described(design)
        self._scale = np.where(np.ptp(points, axis=0) > 0, points.std(axis=0), np.inf)
        self._points = points / self._scale
        self.of_design = self.log_of(design, own=True)

    def _described(self, scenarios: Floats) -> Floats:
        logs = np.log(np.maximum(scenarios, self._least))[..., np.isfinite(self._least)]
        return np.concatenate([scenarios, logs], axis=-1)

    def log_of(self, scenarios: Floats, own: bool) -> Floats:
        """With `own`, they are points of the design, and each is left out in turn."""
        squares = np.empty((len(scenarios), len(self._points)))
        with np.errstate(over="ignore"):
            for row, point in zip(squares, self._described(scenarios) / self._scale, strict=True):
                gaps = self._points - point
                np.einsum("ij,ij->i", gaps, gaps, out=row)
            return np.log(np.sort(squares)[:, own : own + NEAREST].mean(axis=1) + 1e-2) / 2


class Neighbours(NamedTuple):
    """Of n scenarios."""

    runs: Ints  # n × neighbours
    weights: Floats  # n × neighbours
    stretch: Floats  # n: of their errors, for a scenario that is more isolated than they are
    without: Ints | None  # n: the run that each must not learn from, as it is its own


class LeftOutErrors:
    def __init__(self, runs: list[Run], left_out: Floats) -> None:
        count, steps, k = left_out.shape
        self._likeness = ScenarioLikeness(left_out)
        self._isolation = Isolation(np.array([run.scenario for run in runs]))
        self.errors = errors = np.zeros(left_out.shape)
        observed = np.arange(steps) < np.array([[len(run)] for run in runs])
        self.reached = observed.sum(axis=0)  # by how many runs, for each row
        errors[observed] = np.concatenate([run.rows for run in runs]) - left_out[observed]
        for row in np.flatnonzero(self.reached < count):  # runs that go on stand in
            going = observed[:, row]
            errors[~going, row] = np.resize(errors[going, row], (count - going.sum(), k))
        self.typical = np.sqrt(np.mean(errors**2, axis=(0, 1)))  # each channel's error
        size = np.abs(left_out).max(axis=(0, 1))
        self._size = np.where(size > 0, size, 1e-6)[:, None]
        # In units of the size, so that float32 holds the squares whatever the channel's unit. Rows
        # run along the last axis here, as numpy is slow to loop over a short one.
        scaled = (errors.swapaxes(1, 2) / self._size).astype(np.float32)
        halves = np.stack([np.minimum(scaled, 0), np.maximum(scaled, 0)], axis=1)
        self._squares = np.ascontiguousarray(2 * halves**2)  # runs × (below, above) × k × T
        second = np.einsum("nit,njt->ijt", scaled, scaled, dtype=float) / count
        second += LEAST_SPREAD**2 * np.eye(k)[..., None]
        self._variance = second.diagonal().T.copy()
        self._correlation = np.ascontiguousarray(correlation_of(second.T).T)
        # `k × T`: the mean squared difference of two runs.
        self.unrelated = 2 * (left_out + errors).var(axis=0).T

    def neighbours(
        self, scenarios: Floats, means: Floats, how: Neighbourhood, without: Ints | None = None
    ) -> Neighbours:
        """The runs whose forecasts are nearest, with weights that fall smoothly to zero."""
        gaps, cases = self._likeness.gaps(means), np.arange(len(means))[:, None]
        if without is not None:
            gaps[cases, without[:, None]] = np.inf
        order, count = gaps.argsort()[:, : gaps.shape[1] - (without is not None)], how.neighbours
        runs = order[:, :count]
        if count < order.shape[1]:
            edge = gaps[cases, order[:, count, None]]
        else:
            edge = 2 * gaps[cases, order[:, -1:]]
        weights = (1 - gaps[cases, runs] / (edge * (1 + 1e-6) + 1e-12)) ** 2
        weights /= weights.sum(axis=1, keepdims=True)
        stretch = np.ones(len(means))
        if how.isolation_power:
            usual = np.sum(weights * self._isolation.of_design[runs], axis=1)
            excess = self._isolation.log_of(scenarios, without is not None) - usual
            stretch = np.exp(np.minimum(how.isolation_power * excess, np.log(MOST_ISOLATED)))
        return Neighbours(runs, weights, stretch, without)

    def squared_sides(self, near: Neighbours, how: Neighbourhood) -> Floats:
        """`n × (below, above) × k × T`."""
        (count, width), known = near.runs.shape, len(self.errors)
        weights = ((1 - how.pooling) * near.weights).astype(np.float32)
        starts = np.arange(0, weights.size + 1, width)
        mixing = csr_array((weights.ravel(), near.runs.ravel(), starts), (count, known))
        local = (mixing @ self._squares.reshape(known, -1)).reshape(count, *self._squares.shape[1:])
        pooled = self._variance
        if near.without is not None:
            own = self._squares[near.without].mean(axis=1, keepdims=True)
            pooled = np.maximum(known * pooled - own, 0) / (known - 1)
        squares = local + (how.pooling * pooled + LEAST_SPREAD**2)
        squares *= (near.stretch[:, None, None, None] * self._size) ** 2
        return squares

    def spread(self, means: Floats, squared_sides: Floats) -> Spread:
        """Of `n × T × k` means. Its arrays are views, in which the rows lie together."""
        sigma = np.sqrt((squared_sides[:, 0] + squared_sides[:, 1]) / 2)
        covariance = self._correlation * (sigma[:, None] * sigma[:, :, None])
        return Spread(means, covariance.swapaxes(1, 3), np.sqrt(squared_sides).swapaxes(1, 3))

"""A forecast's spread: the errors made on training runs with a like scenario, when left out."""

import numpy as np

from ..arrays import Floats, Ints
from ..model.manifest import Neighbourhood
from ..uncertainty.spread import Spread
from .library import ScenarioLikeness

FLOOR = 1e-6  # the least spread, as a share of the channel's size; float32 rounds at a tenth of it
INDEPENDENCE = 0.01  # mixed into each row's correlations, which keeps them positive definite


class LeftOutErrors:
    def __init__(self, runs: list[Floats], left_out: Floats) -> None:
        count, steps, k = left_out.shape
        self.likeness = ScenarioLikeness(left_out)
        self.errors = errors = np.zeros(left_out.shape, np.float32)
        self.observed = np.arange(steps) < np.array([[len(run)] for run in runs])
        errors[self.observed] = np.concatenate(runs) - left_out[self.observed]
        for row in np.flatnonzero(~self.observed.all(axis=0)):  # runs that go on stand in
            going = self.observed[:, row]
            errors[~going, row] = np.resize(errors[going, row], (count - going.sum(), k))
        size = np.abs(left_out).max(axis=(0, 1)).astype(float)
        self._size = np.where(size > 0, size, 1e-6)
        # In units of the size, so that float32 holds the squares whatever the channel's unit.
        scaled = (errors / self._size).astype(np.float32)
        halves = np.stack([np.minimum(scaled, 0), np.maximum(scaled, 0)], axis=-1)
        self._squares = (2 * halves**2).reshape(count, -1)
        second = np.einsum("nti,ntj->tij", scaled, scaled, dtype=float) / count
        second += FLOOR**2 * np.eye(k)
        self._variance = second.diagonal(0, 1, 2)[..., None]
        correlation = second / np.sqrt(self._variance * self._variance.swapaxes(1, 2))
        self._correlation = (1 - INDEPENDENCE) * correlation + INDEPENDENCE * np.eye(k)

    def weigh(self, mean: Floats, count: int, without: int | None = None) -> tuple[Ints, Floats]:
        """The `count` runs nearest to a forecast, with weights that fall smoothly to zero."""
        gaps = self.likeness.gaps(mean)
        order = gaps.argsort(kind="stable")
        order = order if without is None else order[order != without]
        nearest = order[:count]
        edge = gaps[order[count]] if count < len(order) else 2 * gaps[order[-1]]
        weights = (1 - gaps[nearest] / (edge * (1 + 1e-6) + 1e-12)) ** 2
        return nearest, weights / weights.sum()

    def spread(
        self,
        mean: Floats,
        nearest: Ints,
        weights: Floats,
        how: Neighbourhood,
        without: int | None = None,
    ) -> Spread:
        pooled = self._variance
        if without is not None:
            own = self._squares[without].reshape(-1, mean.shape[1], 2).mean(axis=2, keepdims=True)
            pooled = np.maximum(len(self.errors) * pooled - own, 0) / (len(self.errors) - 1)
        local = (weights.astype(np.float32) @ self._squares[nearest]).reshape(-1, mean.shape[1], 2)
        squares = (1 - how.pooling) * local + how.pooling * pooled + FLOOR**2
        sigma = np.sqrt((squares[..., 0] + squares[..., 1]) / 2) * self._size
        covariance = self._correlation * (sigma[:, :, None] * sigma[:, None, :])
        return Spread(mean, covariance, np.sqrt(squares) * self._size[:, None])

"""A prediction before calibration: its mean, its covariance, and its reach on either side."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from .ellipse import deviations

JITTER = 1e-9  # relative, on the diagonal: keeps a singular covariance positive definite
INDEPENDENCE = 0.01  # mixed into a measured correlation, likewise


class Spread(NamedTuple):
    """A side is √(2 E[departure², where it lies on that side]): σ, if the paths are not skewed."""

    mean: Floats  # ... × k
    covariance: Floats  # ... × k × k
    sides: Floats  # ... × k × (below, above)

    @classmethod
    def even(cls, mean: Floats, covariance: Floats) -> "Spread":
        return cls(mean, covariance, deviations(covariance)[..., None].repeat(2, axis=-1))

    @classmethod
    def blank(cls, *shape: int) -> "Spread":
        """To be filled in. `shape` is that of the mean."""
        return cls(np.empty(shape), np.empty((*shape, shape[-1])), np.empty((*shape, 2)))

    @classmethod
    def joined(cls, parts: Sequence["Spread"]) -> "Spread":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, which: Any) -> "Spread":
        return Spread(*(part[which] for part in self))

    def put(self, where: Any, piece: "Spread") -> None:
        for part, values in zip(self, piece, strict=True):
            part[where] = values

    def evened(self) -> "Spread":
        return self.even(self.mean, self.covariance)

    def add_noise(self, sigma: Sequence[float]) -> "Spread":
        """Widen it, in place, by an independent error of each channel."""
        for channel, variance in enumerate(np.square(sigma)):
            self.covariance[..., channel, channel] += variance
            for side in (self.sides[..., channel, 0], self.sides[..., channel, 1]):
                np.sqrt(side * side + variance, out=side)
        return self

    def misses(self, values: Floats) -> Floats:
        """How far `... × k` values lie from the mean, with their sign, in sides."""
        return in_sides(values - self.mean, self.sides)


def in_sides(error: Floats, sides: Floats) -> Floats:
    return error / np.where(error < 0, sides[..., 0], sides[..., 1])


def spread_of(paths: Floats, counts: np.ndarray, extra: Floats | None = None) -> Spread:
    """Of `... × k × u` values, drawn `counts` times each, plus noise of covariance `extra`."""
    total, k = counts.sum(), paths.shape[-2]
    extra = np.zeros((k, k)) if extra is None else extra
    offsets = paths - paths[..., :1]  # exact zeros where all paths agree
    shift = np.einsum("...u,u->...", offsets, counts / total)
    offsets -= shift[..., None]
    offsets *= np.sqrt(counts / (total - 1))
    scatter = np.einsum("...iu,...ju->...ij", offsets, offsets)
    np.maximum(offsets, 0, out=offsets)
    above = np.einsum("...u,...u->...", offsets, offsets)
    below = np.maximum(scatter.diagonal(0, -2, -1) - above, 0)
    sides = np.sqrt(2 * np.stack([below, above], axis=-1) + extra.diagonal(0, -2, -1)[..., None])
    covariance = scatter + extra
    covariance = (covariance + covariance.swapaxes(-1, -2)) / 2 * (1 + JITTER * np.eye(k))
    return Spread(paths[..., 0] + shift, covariance, sides)


def correlation_of(second_moments: Floats) -> Floats:
    """A positive definite correlation, from `... × k × k` second moments."""
    sigma = deviations(second_moments)
    correlation = second_moments / (sigma[..., :, None] * sigma[..., None, :])
    return (1 - INDEPENDENCE) * correlation + INDEPENDENCE * np.eye(sigma.shape[-1])

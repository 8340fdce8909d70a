"""Sums up weighted paths as a mean, a covariance, and how far they reach on either side."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .ellipse import deviations, mahalanobis_sq

JITTER = 1e-9  # relative, on the diagonal: keeps a singular covariance positive definite


class Spread(NamedTuple):
    """A side is √(2 E[departure², where it lies on that side]): σ, if the paths are not skewed."""

    mean: Floats  # ... × k
    covariance: Floats  # ... × k × k
    sides: Floats  # ... × k × (below, above)

    @classmethod
    def even(cls, mean: Floats, covariance: Floats) -> "Spread":
        return cls(mean, covariance, deviations(covariance)[..., None].repeat(2, axis=-1))

    def evened(self) -> "Spread":
        return self.even(self.mean, self.covariance)

    def scores(self, truth: Floats) -> tuple[Floats, Floats]:
        """What calibration ranks: the squared distance, and each channel's error in its side."""
        error = truth - self.mean
        side = np.where(error < 0, self.sides[..., 0], self.sides[..., 1])
        return mahalanobis_sq(error, self.covariance), np.abs(error) / side


def spread_of(paths: Floats, counts: np.ndarray, extra: Floats) -> Spread:
    """Of `... × k × u` values, drawn `counts` times each, plus noise of covariance `extra`."""
    total, k = counts.sum(), paths.shape[-2]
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

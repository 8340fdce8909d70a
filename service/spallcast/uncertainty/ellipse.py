"""The geometry of the region (z − mean)ᵀ covariance⁻¹ (z − mean) ≤ gamma."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import gammaincinv, gammaln

from ..arrays import Floats


@dataclass(slots=True)
class Ellipse:
    """A confidence region. In a batch or rollout every field has the same leading axes.

    Attributes:
        center: The mean, k values.
        semi_axes: Their k lengths, descending.
        gamma: The squared Mahalanobis radius.
        angle: With two channels: from channel 0 toward channel 1 to the major axis, in
            (−π/2, π/2].
        axes: Otherwise: k × k, the unit vector along each semi-axis.
    """

    center: Floats
    semi_axes: Floats
    gamma: float | Floats
    angle: float | Floats | None = None
    axes: Floats | None = None


@lru_cache(maxsize=256)
def gaussian_gamma(alpha: float, channels: int) -> float:
    """Squared Mahalanobis radius holding `alpha` of a normal; −2 ln(1 − alpha) for two channels."""
    return 2 * float(gammaincinv(channels / 2, alpha))


def ellipse_of(mean: Floats, covariance: Floats, gamma: float | Floats) -> Ellipse:
    """The regions of `... × k` means, `... × k × k` covariances and `...` gammas."""
    if mean.shape[-1] == 1:
        length = np.sqrt(covariance[..., 0] * np.asarray(gamma)[..., None])
        return Ellipse(mean, length, gamma, axes=np.ones(covariance.shape))
    if mean.shape[-1] != 2:
        # Unlike eigenvalues, these stay positive when channels differ by many powers of ten.
        vectors, lengths, _ = np.linalg.svd(np.linalg.cholesky(covariance))
        semi_axes = lengths * np.sqrt(gamma)[..., None]
        return Ellipse(mean, semi_axes, gamma, axes=vectors.swapaxes(-1, -2).copy())

    if mean.ndim == 1:
        (xx, xy), (_, yy) = covariance.tolist()
        *both, angle = _planar(xx, xy, yy, gamma, math.sqrt)
        return Ellipse(mean, np.array(both), gamma, angle)
    xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    *both, angle = _planar(xx, xy, yy, gamma, np.sqrt)
    return Ellipse(mean, np.stack(both, axis=-1), gamma, angle)


def _planar(xx: Any, xy: Any, yy: Any, gamma: Any, sqrt: Callable[[Any], Any]) -> tuple[Any, ...]:
    """Both semi-axes and the angle, to the same bits from floats or from arrays."""
    middle = (xx + yy) / 2
    along, across = (xx - middle) / middle, xy / middle
    major = middle * (1 + sqrt(along * along + across * across))
    # From the determinant, to avoid cancellation; the factor keeps a circle's axes in order.
    minor = (xx / major * yy - xy / major * xy) * (1 - 1e-15)
    angle = np.arctan2(across, along)
    angle = angle if angle.ndim else float(angle)
    return sqrt(major * gamma), sqrt(minor * gamma), angle / 2 + (angle <= -math.pi) * math.pi


def eliminate(error: Floats, covariance: Floats) -> tuple[Floats, list[Floats]]:
    """Mahalanobis² of `... × k` errors, and the k pivots whose product is the determinant."""
    # With the cases last, every loop is a long one. Only the upper triangle is used.
    errors = list(np.moveaxis(error, -1, 0))
    rows = np.moveaxis(covariance, (-2, -1), (0, 1)).copy()
    distance, pivots = np.float64(0), []
    for index, row in enumerate(rows):
        pivots.append(pivot := row[index])
        distance = distance + errors[index] ** 2 / pivot
        for later in range(index + 1, len(rows)):
            slope = row[later] / pivot
            errors[later] = errors[later] - slope * errors[index]
            rows[later, later:] -= slope * row[later:]
    return np.asarray(distance), pivots


def mahalanobis_sq(error: Floats, covariance: Floats) -> Floats:
    """errorᵀ covariance⁻¹ error, over the last axis."""
    return eliminate(error, covariance)[0]


def deviations(covariance: Floats) -> Floats:
    """Each channel's standard deviation, `... × k`."""
    return np.sqrt(covariance.diagonal(0, -2, -1))


def volume(covariance: Floats, gamma: Floats | float) -> Floats:
    """The region's size: a length for one channel, an area for two."""
    half = covariance.shape[-1] / 2
    log_determinant = np.linalg.slogdet(covariance)[1]
    return np.exp(log_determinant / 2 - gammaln(half + 1)) * (np.pi * gamma) ** half

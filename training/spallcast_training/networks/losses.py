"""Negative log-likelihoods of `n × k` errors under `n × k × k` covariances, in float64."""

import math

from spallcast.uncertainty.ellipse import eliminate

from .backend import Tensor, tf


def _terms(error: Tensor, covariance: Tensor) -> tuple[Tensor, Tensor]:
    distance, pivots = eliminate(error, covariance)
    return distance, tf.add_n([tf.math.log(pivot) for pivot in pivots])


def gaussian_nll(error: Tensor, covariance: Tensor) -> Tensor:
    """½ (eᵀΣ⁻¹e + ln det Σ + k ln 2π): the paper's loss, with the constants that it drops."""
    distance, log_determinant = _terms(error, covariance)
    return (distance + log_determinant + error.shape[-1] * math.log(2 * math.pi)) / 2


def student_nll(error: Tensor, covariance: Tensor, freedom: float) -> Tensor:
    """Up to a constant, for the Student-t whose covariance (not scale) is `covariance`."""
    distance, log_determinant = _terms(error, covariance)
    tail = (freedom + error.shape[-1]) * tf.math.log1p(distance / (freedom - 2))
    return (tail + log_determinant) / 2

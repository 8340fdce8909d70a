"""The density of a shot's standardised errors: a multivariate Student-t of their asinh.

An error z, in units of its σ, is first compressed to  u = knee · asinh(z ÷ knee),  which is z
near zero and grows as its logarithm far out. So one bin that a front has missed does not rule out
a scenario. The vector u of n bins then has a Student-t density with the scale matrix S:

    ln p(z) = ln Γ((ν + n) / 2) − ln Γ(ν / 2) − (n / 2) ln ν − ½ ln det S
              − (ν + n) / 2 · ln(1 + uᵀ S⁻¹ u / ν) + Σ ln(du/dz) + a constant
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ...arrays import Floats, Ints

KNEES, SHRINKAGES, FREEDOMS = (0.5, 1, 2, 8), (0.003, 0.03, 0.1, 0.3, 0.6), (3, 6, 15, 50)


class AsinhStudentT(NamedTuple):
    knee: float  # in σ
    freedom: float  # ν
    scale_matrix: Floats  # S
    whitening: Floats  # upper triangular, with |u · whitening|² = uᵀ S⁻¹ u

    @classmethod
    def fitted(
        cls, moments: Floats, knee: float, shrinkage: float, freedom: float
    ) -> "AsinhStudentT":
        """Fits S to this knee's `second_moments`, with linear shrinkage toward the identity."""
        sample = moments * (freedom - 2) / freedom  # a Student-t's covariance is S ν / (ν − 2)
        mean_variance = sample.diagonal().mean() + 1e-12
        scale_matrix = (1 - shrinkage) * sample + shrinkage * mean_variance * np.eye(len(sample))
        return cls(knee, freedom, scale_matrix, _whitening(scale_matrix))

    def log_density(self, errors: np.ndarray) -> tuple[Floats, np.ndarray]:
        """The log density of each row of standardised `errors`, and those errors compressed to u.

        Errors in float32 stay so, for speed.
        """
        bins, in_knees = errors.shape[-1], errors / self.knee
        dz_du = np.sqrt(1 + in_knees * in_knees)
        asinh = np.copysign(np.log(np.abs(in_knees) + dz_du), in_knees)  # quicker than numpy's
        compressed = self.knee * asinh
        mahalanobis_sq = row_sums((compressed @ self.whitening.astype(errors.dtype)) ** 2)
        power = (self.freedom + bins) / 2
        constant = gammaln(power) - gammaln(self.freedom / 2) - bins / 2 * np.log(self.freedom)
        constant += np.log(self.whitening.diagonal()).sum()
        student = constant - power * np.log1p(mahalanobis_sq / self.freedom)
        return student - row_sums(np.log(dz_du)), compressed

    def distances(self, compressed: np.ndarray, groups: Floats) -> np.ndarray:
        """The squared Mahalanobis distance of each group of bins by itself, `... × groups`.

        `groups` is `bins × groups`, and is 1 where a bin belongs to a group.
        """
        block_diagonal = self.scale_matrix * (groups @ groups.T)
        whitened = compressed @ _whitening(block_diagonal).astype(compressed.dtype)
        return whitened**2 @ groups.astype(compressed.dtype)


def cross_validated(errors: Floats, folds: Ints) -> tuple[AsinhStudentT, list[AsinhStudentT]]:
    """Chooses the knee, shrinkage and ν under which the held-out runs' errors are likeliest.

    `errors` is `runs × ... × bins`. The result is the density fitted to all runs, and for each run
    the one that was fitted without its fold.
    """
    moments = {
        knee: [second_moments(errors[folds != fold], knee) for fold in np.unique(folds)]
        for knee in KNEES
    }

    def without_each_fold(knee: float, *settings: float) -> list[AsinhStudentT]:
        return [AsinhStudentT.fitted(of_fold, knee, *settings) for of_fold in moments[knee]]

    def held_out_log_likelihood(settings: tuple[float, ...]) -> float:
        densities = enumerate(without_each_fold(*settings))
        return sum(fit.log_density(errors[folds == fold])[0].sum() for fold, fit in densities)

    best = max(product(KNEES, SHRINKAGES, FREEDOMS), key=held_out_log_likelihood)
    by_fold = without_each_fold(*best)
    of_all = AsinhStudentT.fitted(second_moments(errors, best[0]), *best)
    return of_all, [by_fold[fold] for fold in folds]


def second_moments(errors: Floats, knee: float) -> Floats:
    """The mean of u uᵀ over `... × bins` errors."""
    compressed = knee * np.arcsinh(errors.reshape(-1, errors.shape[-1]) / knee)
    return compressed.T @ compressed / len(compressed)


def row_sums(values: Floats) -> Floats:
    """Sums along the last axis, which is too short for numpy's own sum to be quick."""
    return values @ np.ones(values.shape[-1], values.dtype)


def _whitening(scale_matrix: Floats) -> Floats:
    """L⁻ᵀ, where L is the matrix's Cholesky factor."""
    return np.linalg.inv(np.linalg.cholesky(scale_matrix)).T

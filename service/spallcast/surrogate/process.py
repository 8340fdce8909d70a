"""Gaussian-process regression in which all the outputs share one kernel.

Libraries fit a kernel to each output, or weigh the outputs as independent evidence. A run's
hundreds of rows are neither, and that is what keeps a fit to 20 runs of 12 values sound.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints
from .variables import evenly

MOST_FITTED = 300  # runs that choose a kernel. More cost their cube, and change it little.


class Prior(NamedTuple):
    """Of a setting's logarithm: normal, within limits."""

    center: float
    width: float
    least: float
    most: float


# In standard deviations of a feature, times the root of their number. It is long, so that few
# runs give a nearly linear fit.
LENGTH = Prior(np.log(8.0), 1.5, -5.0, 7.0)
NUGGET = Prior(-4.0, 2.0, -14.0, 4.0)  # the runs' scatter, as a share of the kernel's variance


class Kernel(NamedTuple):
    """A constant, plus a Matérn 3/2 with a length for each feature."""

    lengths: Floats
    nugget: float

    def __call__(self, these: Floats, those: Floats) -> Floats:
        distance = self.distance(these, those)
        return 1 + (1 + distance) * np.exp(-distance)

    def distance(self, these: Floats, those: Floats) -> Floats:
        return np.sqrt(3) * cdist(these / self.lengths, those / self.lengths)

    def among_runs(self, features: Floats) -> Floats:
        return self(features, features) + self.nugget * np.eye(len(features))


def fit_kernel(features: Floats, outputs: Floats) -> Kernel:
    """The most probable kernel for `runs × outputs`."""
    chosen = evenly(len(features), MOST_FITTED)
    features, outputs = features[chosen], outputs[chosen] - outputs[chosen].mean(axis=0)
    outputs = outputs / (np.abs(outputs).max() or 1)
    products = outputs @ outputs.T
    center, width, least, most = np.transpose([*[LENGTH] * features.shape[1], NUGGET])
    unit = np.sqrt(np.count_nonzero(np.ptp(features, axis=0)) or 1)

    def kernel_of(logs: Floats) -> Kernel:
        return Kernel(unit * np.exp(logs[:-1]), float(np.exp(logs[-1])))

    if not products.any():
        return kernel_of(center)
    # Outputs that move together are one piece of evidence, however many they are.
    independent = np.trace(products) ** 2 / np.sum(products**2)

    def loss(logs: Floats) -> tuple[float, Floats]:
        misfit, slope = _misfit(kernel_of(logs), features, products)
        surprise = (logs - center) / width
        value = independent * misfit + surprise @ surprise / 2
        return value, independent * slope + surprise / width

    bounds, options = np.column_stack([least, most]), {"maxiter": 40, "ftol": 1e-4}
    return kernel_of(minimize(loss, center, jac=True, bounds=bounds, options=options).x)


def _misfit(kernel: Kernel, features: Floats, products: Floats) -> tuple[float, Floats]:
    """One output's negative log-likelihood at its best variance, and its slope in log settings."""
    count, scaled = len(features), features / kernel.lengths
    factor = cholesky(kernel.among_runs(features), lower=True)
    inverse = cho_solve((factor, True), np.eye(count))
    squares = np.sum(inverse * products)
    by_entry = (inverse - count / squares * inverse @ products @ inverse) / 2
    by_gap = by_entry * 3 * np.exp(-kernel.distance(features, features))
    by_length = 2 * (by_gap.sum(axis=1) @ scaled**2 - np.sum(by_gap @ scaled * scaled, axis=0))
    misfit = count / 2 * np.log(squares) + np.log(factor.diagonal()).sum()
    return misfit, np.append(by_length, kernel.nugget * np.trace(by_entry))


class Process:
    """A kernel, given the runs.

    Attributes:
        weights: `runs × outputs`, of each run's kernel in the mean.
        variance: Turns the kernel's units into the outputs' summed squares.
    """

    def __init__(self, kernel: Kernel, features: Floats, outputs: Floats) -> None:
        self.kernel, self.features, self._outputs = kernel, features, outputs
        self._factor = cholesky(kernel.among_runs(features), lower=True), True
        self.center = outputs.mean(axis=0)
        self.weights = cho_solve(self._factor, outputs - self.center)
        self.variance = float(np.sum(self.weights * (outputs - self.center))) / len(outputs)

    @classmethod
    def fitted(cls, features: Floats, outputs: Floats) -> "Process":
        return cls(fit_kernel(features, outputs), features, outputs)

    def mean(self, new: Floats) -> Floats:
        return self.center + self.kernel(new, self.features) @ self.weights

    def sigma(self, new: Floats) -> Floats:
        """The root of a new run's expected squared error, summed over outputs. It has scatter."""
        known = solve_triangular(self._factor[0], self.kernel(self.features, new), lower=True)
        unknown = np.maximum(2 - np.sum(known**2, axis=0), 0) + self.kernel.nugget
        return np.sqrt(self.variance * unknown)

    def left_out(self) -> Floats:
        """Each run's mean, given only the others."""
        precision = cho_solve(self._factor, np.eye(len(self.features))).diagonal()
        return self._outputs - self.weights / precision[:, None]


def doubt(kernel: Kernel, known: Floats, new: Floats) -> Floats:
    """The covariance among `new` points, once there are runs at `known`; whatever their results."""
    factor = cholesky(kernel.among_runs(known), lower=True)
    explained = solve_triangular(factor, kernel(known, new), lower=True)
    return kernel(new, new) - explained.T @ explained


def cross_fitted(features: Floats, outputs: Floats, folds: Ints) -> Floats:
    """Each run's mean given the others, under a kernel that was chosen without its fold."""
    found = np.empty(outputs.shape)
    for fold in np.unique(folds):
        own = folds == fold
        kernel = fit_kernel(features[~own], outputs[~own])
        found[own] = Process(kernel, features, outputs).left_out()[own]
    return found

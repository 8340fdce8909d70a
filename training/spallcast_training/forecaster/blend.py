"""Weighs several models by how well they predicted the runs that they had not seen."""

import numpy as np
from scipy.optimize import nnls

from spallcast.arrays import Floats, Ints

TRUST = 20  # with so many runs, their errors count as much as the prior weights do
LEAST = 0.05  # a model with less weight is not worth serving


def blend(left_out: Floats, truth: Floats, prior: Floats) -> Floats:
    """Non-negative weights that sum to 1, for `models × runs × outputs` predictions."""
    errors = (left_out - truth).reshape(len(left_out), -1).T
    errors /= np.sqrt((errors**2).sum(axis=0).min()) or 1
    no_error_and_sum_1 = np.append(np.zeros(len(errors)), 1.0)
    best = nnls(np.vstack([errors, np.ones(len(left_out))]), no_error_and_sum_1)[0]
    weights = len(truth) * best / best.sum() + TRUST * prior
    weights[weights < LEAST * weights.sum()] = 0
    return weights / weights.sum()


def blended_left_out(left_out: Floats, truth: Floats, prior: Floats, folds: Ints) -> Floats:
    """Each run's blended prediction, with weights that were chosen without its fold."""
    found = np.empty(truth.shape)
    for fold in np.unique(folds):
        own = folds == fold
        weights = blend(left_out[:, ~own], truth[~own], prior)
        found[own] = np.tensordot(weights, left_out[:, own], 1)
    return found

"""Stacked regression (Breiman, 1996): weighs models by their errors on runs that they lacked."""

import numpy as np
from scipy.optimize import nnls

from spallcast.arrays import Floats, Ints

TRUST = 20  # with so many runs, their errors count as much as the prior weights do
LEAST = 0.05  # a model with less weight is not worth serving


def blend(left_out: Floats, truth: Floats, prior: Floats) -> Floats:
    """The weights of models whose left-out predictions are `models × runs × outputs`.

    The stacking weights w minimise |Σ wₘ errorₘ|², with w ≥ 0 and Σ w = 1. They are then shrunk
    toward the `prior` weights, as (runs · w + TRUST · prior) / (runs + TRUST).
    """
    errors = (left_out - truth).reshape(len(left_out), -1).T
    errors /= np.sqrt((errors**2).sum(axis=0).min()) or 1
    # Least squares with the extra equation Σ w = 1 finds the best w up to a factor.
    equations = np.vstack([errors, np.ones(len(left_out))])
    stacked, _ = nnls(equations, np.append(np.zeros(len(errors)), 1.0))
    weights = len(truth) * stacked / stacked.sum() + TRUST * prior
    weights[weights < LEAST * weights.sum()] = 0
    return weights / weights.sum()


def blended_left_out(left_out: Floats, truth: Floats, prior: Floats, folds: Ints) -> Floats:
    """Each run's blended prediction, with weights that were chosen without its fold."""
    blended = np.empty(truth.shape)
    for fold in np.unique(folds):
        held_out = folds == fold
        weights = blend(left_out[:, ~held_out], truth[~held_out], prior)
        blended[held_out] = np.tensordot(weights, left_out[:, held_out], 1)
    return blended

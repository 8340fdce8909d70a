"""Tunes the floor under one step's covariance."""

import math

import numpy as np

from spallcast.arrays import Floats

from ..evaluation.metrics import gaussian_nll

SHARES = np.geomspace(1e-6, 1, 13)
MOST_ROWS = 100_000


def variance_floor(
    error: Floats, covariance: Floats, plain: Floats, windows: int, weights: int
) -> Floats:
    """A covariance to add to every prediction, to blunt the misses that the network rules out.

    It is the `plain` covariance of all errors, with each channel's variance scaled down by a share.
    Coordinate descent over a grid of shares minimises the held-out errors' mean of

        the normal negative log-likelihood + surprise · Σ plain variance ÷ (2 · predicted variance).

    A surprise is too rare to count on seeing one, so the second term charges for one plain error
    among the training `windows`, and for more where the network has enough `weights` to learn them
    by heart.
    """
    surprise = min((1 + weights / windows) / windows, 0.5)
    stride = math.ceil(error.size * error.shape[1] / (4 * MOST_ROWS))
    error, covariance = error[::stride], covariance[::stride]

    def floor(shares: Floats) -> Floats:
        return np.sqrt(np.outer(shares, shares)) * plain

    def loss(shares: Floats) -> float:
        total = covariance + floor(shares)
        cost_of_surprise = np.sum(plain.diagonal() / total.diagonal(0, 1, 2), axis=1) / 2
        return float(np.mean(gaussian_nll(error, total) + surprise * cost_of_surprise))

    shares = min((np.full(len(plain), share) for share in SHARES), key=loss)
    for channel in np.eye(len(plain), dtype=bool):
        shares = min((np.where(channel, share, shares) for share in SHARES), key=loss)
    return floor(shares)

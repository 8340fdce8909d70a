"""Calibrates a driven model, from its free runs on runs that were left out."""

import numpy as np

from spallcast.arrays import Floats
from spallcast.model.manifest import FreeRunSettings
from spallcast.rollout.free_run import free_spread

from .horizons import Scores

INDEPENDENCE = 0.01  # mixed into the correlations, which keeps them positive definite
QUIET = 1e-4  # a band and an error below this share of the channel's spread say nothing


def correlation_of(standardised: Floats) -> Floats:
    """Of `n × k` errors. Their tails are cut, or one row would decide it."""
    clipped = standardised.clip(-4, 4)
    second = clipped.T @ clipped + 1e-12 * np.eye(clipped.shape[1])
    second /= np.sqrt(np.outer(second.diagonal(), second.diagonal()))
    return (1 - INDEPENDENCE) * (second + second.T) / 2 + INDEPENDENCE * np.eye(len(second))


def calibrate_free_run(
    truth: Floats, mean: Floats, variance: Floats, scale: Floats
) -> FreeRunSettings:
    """All three are `n × horizon × k`, and `truth` is NaN past the end of a run."""
    going = ~np.isnan(truth[..., 0])
    horizon, truth, mean, variance = (
        going.nonzero()[1] + 1,
        truth[going],
        mean[going],
        variance[going],
    )
    correlation = correlation_of((truth - mean) / np.sqrt(variance))
    telling = np.maximum(np.sqrt(variance), np.abs(truth - mean)) > QUIET * scale
    scores = Scores(horizon, *free_spread(mean, variance, correlation).scores(truth), telling)
    return FreeRunSettings(correlation=correlation.tolist(), **dict(scores.by_horizon()))

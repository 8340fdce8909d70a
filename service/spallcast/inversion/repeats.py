"""Keeps shots that repeat one emulator error from counting as separate evidence.

That error is much the same for scenarios that are nearer than the runs are to each other, in the
same channel and at like times. So shot i's log-likelihood is divided by its number of repeats,

    mᵢ = Σⱼ exp(−(distance ÷ spacing)²) · Σ min(Iᵢ, Iⱼ) ÷ Σ Iᵢ,

where the outer sum includes the shot itself. I is a shot's information on each channel in each
period of the run: the variance between runs ÷ that of the error and noise. A copy of a shot halves
its weight. A shot of another channel, of mere baseline or with great noise leaves it alone.
"""

import numpy as np

from ..arrays import Floats
from .likelihood import Likelihood
from .prior import Prior
from .traces import Trace

PERIODS = 4


def information_of(traces: list[Trace], likelihood: Likelihood, runs: Floats) -> Floats:
    """A shot's I, for each of `k · PERIODS`. `runs` is the bundle's `n × T × k`."""
    steps, channels = runs.shape[1:]
    by_bin = likelihood.binned(runs, np.zeros(len(runs))).var(axis=0) / likelihood.usual_variance
    in_period = np.eye(PERIODS)[np.arange(steps) * PERIODS // steps]
    information = np.zeros((channels, PERIODS))
    for trace, bins in zip(traces, likelihood.by_trace.T > 0, strict=True):
        information[trace.channel] = trace.averaging @ by_bin[bins] @ in_period
    return information.ravel()


def repeats_of(information: Floats, knowns: list[dict[int, float]], prior: Prior) -> Floats:
    """Each shot's m, from its row of `information` and the coordinates of its known values."""
    places = range(len(prior.varies))
    points = np.array([[known.get(place, 0.5) for place in places] for known in knowns])
    spacing = len(prior.runs) ** (-1 / (prior.varies.sum() or 1)) / 2
    nearness = np.exp(-((np.linalg.norm(points[:, None] - points, axis=2) / spacing) ** 2))
    information = information + 1e-12  # a shot that tells nothing still repeats itself
    shared = np.minimum(information[:, None], information).sum(axis=2)
    return np.sum(nearness * shared, axis=1) / information.sum(axis=1)

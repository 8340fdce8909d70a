"""Keeps shots that repeat one emulator error from counting as separate evidence.

That error is much the same for scenarios that are nearer than the runs are to each other, in the
same channel and at like times. So shot i's log-likelihood is divided by its number of repeats,

    mᵢ = Σⱼ exp(−(distance ÷ spacing)²) · Σ min(Iᵢ, Iⱼ) ÷ Σ Iᵢ,

where the outer sum includes the shot itself. I is a shot's information on each channel in each
period of the run: the variance between runs ÷ that of the error and noise. A copy of a shot halves
its weight. A shot of another channel, of mere baseline or with great noise leaves it alone.
"""

import numpy as np

from ...arrays import Floats
from .evidence import Evidence

PERIODS = 4


def repeats_of(shots: list[Evidence]) -> Floats:
    """Each shot's m. Only shots of one model can repeat each other."""
    repeats = np.ones(len(shots))
    for set_up in {shot.set_up for shot in shots}:
        group = [index for index, shot in enumerate(shots) if shot.set_up is set_up]
        points = np.array([_middle(shots[index]) for index in group])
        spacing = len(set_up.runs) ** (-1 / (set_up.prior.varies.sum() or 1)) / 2
        nearness = np.exp(-((np.linalg.norm(points[:, None] - points, axis=2) / spacing) ** 2))
        # A shot that tells nothing still repeats itself.
        information = np.array([_information(shots[index]) for index in group]) + 1e-12
        shared = np.minimum(information[:, None], information).sum(axis=2)
        repeats[group] = np.sum(nearness * shared, axis=1) / information.sum(axis=1)
    return repeats


def _middle(shot: Evidence) -> Floats:
    """The shot's point in its model's design, with every unknown at its prior's median."""
    shared, own = np.full((1, len(shot.unknowns.shared)), 0.5), np.full((1, shot.own_count), 0.5)
    return shot.set_up.prior.scale(shot.scenarios(shared, own))[0]


def _information(shot: Evidence) -> Floats:
    """A shot's I, for each of `k · PERIODS`."""
    likelihood, runs = shot.likelihood, shot.set_up.runs
    steps, channels = runs.shape[1:]
    by_bin = likelihood.binned(runs, np.zeros(len(runs))).var(axis=0) / likelihood.usual_variance
    in_period = np.eye(PERIODS)[np.arange(steps) * PERIODS // steps]
    information = np.zeros((channels, PERIODS))
    for trace, bins in zip(shot.selection.traces, likelihood.by_trace.T > 0, strict=True):
        information[trace.channel] = trace.averaging @ by_bin[bins] @ in_period
    return information.ravel()

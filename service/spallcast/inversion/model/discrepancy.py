"""What a solver gets wrong: a model discrepancy, after Kennedy and O'Hagan (2001).

    measured(t) = (1 + gain) · run(t + timing(t)) + height(t) + noise

`height` and `timing` are Ornstein-Uhlenbeck processes, which have detail on every scale of time.
The instrument's error in `gain` is normal. Each of the three has a size of its own in every shot.

Physics that a solver lacks shows where its other physics does. So `height` is large where the
runs differ from each other, and small on a baseline or a plateau.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...arrays import Floats

CORRELATION, SMOOTHING = 0.1, 0.03  # as shares of the model's span
WAVES = 40
FLOOR = 0.05  # the share of the runs' mean variance that every row has


class Sizes(NamedTuple):
    """Standard deviations of a discrepancy, for each of m draws."""

    height: Floats  # over the whole span, as a share of the runs' mean peak
    timing: Floats  # as a share of the span
    gain: Floats


class Discrepancy:
    """The form of the discrepancy for one model, from its `n × T × k` runs.

    Attributes:
        peak: Each channel's largest size, on average over the runs.
        spread: `T × k`: the runs' standard deviation, smoothed in time, with a floor.
        envelope: `T × k`: the same, scaled so that its root mean square is the `peak`.
        basis: `T × waves`. With standard normal coefficients, it gives a process of variance 1.
    """

    def __init__(self, runs: Floats) -> None:
        steps, peak = runs.shape[1], np.abs(runs).max(axis=1).mean(axis=0)
        self.peak, self._span = np.where(peak > 0, peak, 1.0), steps - 1
        variance = gaussian_filter1d(runs.var(axis=0), SMOOTHING * steps, axis=0)
        variance += (1e-6 * self.peak) ** 2
        self.spread = np.sqrt((1 - FLOOR) * variance + FLOOR * variance.mean(axis=0))
        self.envelope = self.peak * self.spread / np.sqrt(variance.mean(axis=0))
        self.basis = _fourier_basis(steps)

    def in_rows(self, timing: Floats) -> Floats:
        return timing * self._span

    def added_to(self, runs: Floats, sizes: Sizes, rng: np.random.Generator) -> Floats:
        """Each of `m × T × k` runs, with a random discrepancy of its own sizes."""
        count, _, channels = runs.shape

        def process() -> Floats:
            return rng.standard_normal((count, self.basis.shape[1])) @ self.basis.T

        warped = delayed(runs, self.in_rows(sizes.timing)[:, None] * process())
        gains = sizes.gain[:, None, None] * rng.standard_normal((count, 1, channels))
        heights = np.stack([process() for _ in range(channels)], axis=-1) * self.envelope
        return (1 + gains) * warped + sizes.height[:, None, None] * heights


def delayed(runs: Floats, rows: Floats) -> Floats:
    """`m × T × k` runs, each later by its `m × T` or `m × 1` rows, by linear interpolation."""
    steps = runs.shape[1]
    below, fraction = np.divmod((np.arange(steps) - rows).clip(0, steps - 1)[..., None], 1)
    before = np.take_along_axis(runs, below.astype(int), axis=1)
    after = np.take_along_axis(runs, np.minimum(below.astype(int) + 1, steps - 1), axis=1)
    return before + fraction * (after - before)


def _fourier_basis(steps: int) -> Floats:
    """Cosines and sines whose variances follow the process's spectrum, 1 / (1 + (ω τ)²)."""
    frequencies = np.pi * np.arange(WAVES)
    spectrum = 1 / (1 + (CORRELATION * frequencies) ** 2)
    spectrum[0] /= 2  # every other frequency also stands for its negative
    amplitudes = np.sqrt(spectrum / spectrum.sum())
    phases = np.outer(np.linspace(0, 1, steps), frequencies)
    return np.hstack([amplitudes * np.cos(phases), amplitudes * np.sin(phases)])

"""Boils a measurement down to a few dozen averages, which the model's runs can be held against.

Within one of the model's rows, more points tell nothing that the model could use. And the runs of
a bundle can show how only so many numbers' errors move together.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from .noise import Noise, noise_of

MOST_BINS, MOST_IN_ALL = 24, 72  # of a channel; of a shot


class Points(NamedTuple):
    """Measured points of one channel."""

    time: Floats  # on the shot's clock
    step: Floats  # the same in the model's steps, which need not be whole
    values: Floats
    sigmas: Floats | None  # if they are stated

    @property
    def is_whole(self) -> Bools:
        """Whether each point has all of its numbers, and so is no gap."""
        return np.all([np.isfinite(numbers) for numbers in self if numbers is not None], axis=0)

    def take(self, chosen: Bools) -> "Points":
        sigmas = None if self.sigmas is None else self.sigmas[chosen]
        return Points(self.time[chosen], self.step[chosen], self.values[chosen], sigmas)


@dataclass(frozen=True)
class Trace:
    """One channel of one shot, as averages over bins of time.

    Attributes:
        channel: Its place in the card.
        rows: Its points, averaged within each of the model's rows.
        values: Each bin's average.
        averaging: `T × bins`. It takes a run's rows to what those averages would have been.
        spans: `bins × (first, last)` time, on the shot's clock.
        noise: The instrument's, row by row.
        variance: What that leaves in each bin's average.
    """

    channel: int
    rows: Points
    values: Floats
    averaging: Floats
    spans: Floats
    noise: Noise
    variance: Floats

    @property
    def sigma(self) -> float:
        """The noise's root-mean-square σ, for one row."""
        return float(np.sqrt(self.noise.variance.mean()))

    def peak(self, usual: Floats) -> float:
        """Its largest size. One that stays at rest gets a tenth of its channel's `usual` peak."""
        return float(max(np.abs(self.rows.values).max(), usual[self.channel] / 10))

    def peaks_of(self, runs: Floats) -> Floats:
        """The largest size of each of `n × T × k` runs, in this trace's bins."""
        return np.abs(runs[..., self.channel] @ self.averaging).max(axis=1)


def trace_of_result(channel: int, points: Points) -> Trace:
    """A measured result, as a trace of one bin. One number cannot show its own noise."""
    variance = np.zeros(1) if points.sigmas is None else points.sigmas**2
    noise = Noise(variance, 0.0, False)
    return Trace(channel, points, points.values, np.ones((1, 1)), np.zeros((1, 2)), noise, variance)


def trace_of(channel: int, points: Points, runs: Floats, channels: int) -> Trace:
    """Averages the points within each of the model's rows, and then the rows within each bin.

    `runs` is `n × T`, and the shot has so many `channels`.
    """
    nearest_rows = points.step.round().astype(int)
    rows, row_of_point, counts = np.unique(nearest_rows, return_inverse=True, return_counts=True)
    weight_in_row = 1 / counts[row_of_point]

    def by_row(of_points: Floats) -> Floats:
        return _sums(row_of_point, weight_in_row * of_points)

    stated = None if points.sigmas is None else by_row(points.sigmas**2)
    averaged = Points(by_row(points.time), by_row(points.step), by_row(points.values), None)
    noise = noise_of(averaged.step, averaged.values, stated, runs[:, rows])

    bin_of_row = _bins_of(rows, runs, max(min(MOST_BINS, MOST_IN_ALL // channels), 1))
    rows_in_bin = np.bincount(bin_of_row).astype(float)
    bin_of_point = bin_of_row[row_of_point]
    weight_in_bin = weight_in_row / rows_in_bin[bin_of_point]

    times_by_bin = (points.time[bin_of_point == index] for index in range(len(rows_in_bin)))
    return Trace(
        channel,
        averaged,
        _sums(bin_of_point, weight_in_bin * points.values),
        _averaging(points.step, bin_of_point, weight_in_bin, runs.shape[1]),
        np.array([(times.min(), times.max()) for times in times_by_bin]),
        noise,
        _sums(bin_of_row, noise.variance) / rows_in_bin**2,
    )


def _bins_of(rows: Ints, runs: Floats, bins: int) -> Ints:
    """The bin of each row. Bins are narrow where the runs differ, or change fast.

    Each bin gets an equal share of the rows' *interest*: the runs' standard deviation, plus their
    mean change over a bin's width, plus a constant.
    """
    change_a_row = np.abs(np.gradient(runs, axis=1)).mean(axis=0)
    interest = runs.std(axis=0) + change_a_row * len(rows) / bins
    interest = (interest / (interest.mean() or 1) + 0.3)[rows]
    share_before = (interest.cumsum() - interest) / interest.sum()
    return np.unique((bins * share_before).astype(int), return_inverse=True)[1]


def _averaging(step: Floats, bin_of_point: Ints, weights: Floats, steps: int) -> Floats:
    """The `T × bins` matrix that interpolates a run linearly to the points, and averages them."""
    below = np.minimum(step.astype(int), steps - 2)
    averaging = np.zeros((steps, bin_of_point.max() + 1))
    np.add.at(averaging, (below, bin_of_point), weights * (below + 1 - step))
    np.add.at(averaging, (below + 1, bin_of_point), weights * (step - below))
    return averaging


def _sums(groups: Ints, values: Floats) -> Floats:
    return np.bincount(groups, values).astype(float)

"""Boils a measurement down to a few dozen averages, which the model's runs can be held against.

Within one of the model's rows, more points tell nothing that the model could use. And the runs of
a bundle can show how only so many numbers' errors move together.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..model.card import Card
from .question import Shot

MOST_BINS, MOST_IN_ALL = 24, 72  # of a channel; of a shot
FEWEST_ROWS = 3
MAD_TO_SIGMA = 1.4826  # a normal's σ ÷ its median absolute deviation


@dataclass(frozen=True)
class Trace:
    """One channel of one shot, as averages over bins of time.

    Attributes:
        channel: Its place in the card.
        values: Each bin's average.
        averaging: `T × bins`. It takes a run's rows to what those averages would have been.
        spans: `bins × (first, last)` time, on the shot's clock.
        noise: The instrument's σ, for one point.
        rows: How many of the model's rows each bin has points in.
    """

    channel: int
    values: Floats
    averaging: Floats
    spans: Floats
    noise: float
    rows: Floats


class Points(NamedTuple):
    """The measured points of one channel that are used."""

    time: Floats  # on the shot's clock
    step: Floats  # the same in the model's steps, which need not be whole
    values: Floats


@np.errstate(over="ignore", invalid="ignore")  # absurd numbers are refused below
def traces_of(
    shot: Shot, card: Card, runs: Floats, noise: dict[int, float], shift: float
) -> list[Trace]:
    """Bins each of a shot's channels that has enough points. `runs` is the bundle's `n × T × k`."""
    if card.is_table:
        return _results_of(shot, card, runs, noise)
    step = (shot.time - card.times(0, 1)[0]) / (card.dt or 1)
    margin, last = shift / (card.dt or 1), card.domain.steps - 1
    # Nearer the ends, a shift would call for rows that the model does not have.
    inside = (step >= margin - 1e-6) & (step <= last - margin + 1e-6)
    bins, traces = max(min(MOST_BINS, MOST_IN_ALL // len(shot.values)), 1), []
    for channel, values in shot.values.items():
        used = inside & np.isfinite(values)
        points = Points(shot.time[used], step[used].clip(0, last), values[used])
        rows_with_points = len(np.unique(points.step.round()))
        if rows_with_points >= FEWEST_ROWS and used.sum() > np.isfinite(values).sum() / 20:
            trace = _trace(channel, points, runs[..., channel], bins, noise.get(channel))
            _check_size(shot, trace, card, runs[..., channel])
            traces.append(trace)
    if not traces:
        raise _no_overlap(shot, card)
    return traces


def _results_of(shot: Shot, card: Card, runs: Floats, noise: dict[int, float]) -> list[Trace]:
    """Each measured result as a trace of one bin. One number cannot show its own noise."""
    traces = [
        Trace(channel, value, np.ones((1, 1)), np.zeros((1, 2)), noise.get(channel, 0), np.ones(1))
        for channel, value in shot.values.items()
        if np.isfinite(value).all()
    ]
    if not traces:
        raise InputError(f"{shot.name} has no measured result: every value is missing.")
    for trace in traces:
        _check_size(shot, trace, card, runs[..., trace.channel])
    return traces


def _trace(channel: int, points: Points, runs: Floats, bins: int, noise: float | None) -> Trace:
    """Averages the points within each of the model's rows, and then the rows within each bin."""
    nearest_rows = points.step.round().astype(int)
    rows, row_of_point, counts = np.unique(nearest_rows, return_inverse=True, return_counts=True)
    weight_in_row = 1 / counts[row_of_point]
    if noise is None:
        row_steps = _sums(row_of_point, weight_in_row * points.step)
        noise = _noise_of(row_steps, _sums(row_of_point, weight_in_row * points.values))

    bin_of_row = _bins_of(rows, runs, bins)
    rows_in_bin = np.bincount(bin_of_row).astype(float)
    bin_of_point = bin_of_row[row_of_point]
    weight_in_bin = weight_in_row / rows_in_bin[bin_of_point]

    times_by_bin = (points.time[bin_of_point == index] for index in range(len(rows_in_bin)))
    return Trace(
        channel,
        _sums(bin_of_point, weight_in_bin * points.values),
        _averaging(points.step, bin_of_point, weight_in_bin, runs.shape[1]),
        np.array([(times.min(), times.max()) for times in times_by_bin]),
        noise,
        rows_in_bin,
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


def _noise_of(step: Floats, values: Floats) -> float:
    """The σ of white noise, from the pseudo-residuals of Gasser, Sroka and Jennen-Steinmetz (1986).

    A pseudo-residual is how far a point lies off the line between its neighbours, a · y₋ + b · y₊,
    and its variance is σ² (1 + a² + b²). We take their median, which a front does not move. The
    result is rounded up to a power of √2, so that like shots can share a self-check.
    """
    a = (step[2:] - step[1:-1]) / (step[2:] - step[:-2])
    b = 1 - a
    residuals = a * values[:-2] + b * values[2:] - values[1:-1]
    sigma = MAD_TO_SIGMA * np.median(np.abs(residuals) / np.sqrt(1 + a**2 + b**2))
    if not sigma > 1e-9 * np.ptp(values):
        return 0.0
    return float(2 ** (np.ceil(2 * np.log2(sigma)) / 2))


def _check_size(shot: Shot, trace: Trace, card: Card, runs: Floats) -> None:
    """Refuses a trace that is 30 times larger or smaller than every run, as its unit is wrong."""
    peaks, largest = np.abs(runs @ trace.averaging).max(axis=1), np.abs(runs).max()
    peak = np.abs([*trace.values, trace.noise / 10]).max()
    is_small = peak < peaks.min() / 30 and peaks.min() > 1e-3 * largest
    if is_small or not peak <= 30 * (largest or 1):
        raise InputError(
            f"{shot.name}: {card.channels[trace.channel].label} reaches {peak:.3g}, but in the "
            f"model's runs {peaks.min():.3g} to {peaks.max():.3g}. Check its unit."
        )


def _no_overlap(shot: Shot, card: Card) -> InputError:
    times, model = shot.time[np.isfinite(shot.time)], card.times(0, card.domain.steps)
    extent = f"runs from {times.min():g} to {times.max():g}" if len(times) else "has no points"
    unit = f" {card.time_unit or ''}".rstrip() if card.dt else ", in steps, as it has no time"
    return InputError(
        f'{shot.name} {extent}, and "{card.name}" from {model[0]:g} to {model[-1]:g}{unit}. They '
        "overlap too little in time. Check the unit of time, and where it starts."
    )

"""Estimates an instrument's noise from the roughness of a trace."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats

MAD_TO_SIGMA = 1.4826  # a normal's σ ÷ its median absolute deviation
BATCHES = (1, 2, 4, 8, 16)  # rows
FEWEST_BATCHES, SHORTEST_STRETCH = 12, 8
QUIET = 0.4  # the share of a trace, where the runs are smoothest, in which a filter is looked for
ROUGHER = 2.0  # times a rough run
CALMER = 3.0  # times, by which one stretch of noise may scatter less than the rest by chance
GROWING = 1.2  # the factor on σ from one length of batch to the next, that shows a correlation
FILTERED = 1.5  # the long-run σ ÷ the white σ, from which noise counts as filtered


class Noise(NamedTuple):
    variance: Floats  # of each row, as white noise that would leave as much in an average
    apparent: float  # the σ that the trace's roughness shows, whatever was stated
    is_filtered: bool


def noise_of(step: Floats, values: Floats, stated: Floats | None, runs: Floats) -> Noise:
    """The noise of a trace that has one value for each of some rows.

    `stated` is each row's variance, if the caller gave one, and `runs` has the model's runs at
    those rows. A stated σ is that of one point, so it too is raised if the noise is filtered.
    """
    white, long_run = white_sigma(step, values), _long_run_sigma(values, runs)
    is_filtered = long_run > FILTERED * white > 0 and (stated is None or bool(stated.any()))
    apparent = _rounded_up(long_run if is_filtered else white)
    if stated is None:
        return Noise(np.full(len(values), apparent**2), apparent, is_filtered)
    return Noise(np.maximum(stated, apparent**2) if is_filtered else stated, apparent, is_filtered)


def white_sigma(step: Floats, values: Floats) -> float:
    """The σ of white noise, from the pseudo-residuals of Gasser, Sroka and Jennen-Steinmetz (1986).

    A pseudo-residual is how far a point lies off the line between its neighbours, a · y₋ + b · y₊,
    and its variance is σ² (1 + a² + b²). We take their median, which a front does not move.
    """
    a = (step[2:] - step[1:-1]) / (step[2:] - step[:-2])
    b = 1 - a
    residuals = a * values[:-2] + b * values[2:] - values[1:-1]
    sigma = MAD_TO_SIGMA * np.median(np.abs(residuals) / np.sqrt(1 + a**2 + b**2))
    return float(sigma) if sigma > 1e-9 * np.ptp(values) else 0.0


def _long_run_sigma(values: Floats, runs: Floats) -> float:
    """The long-run σ, for which the mean of n rows has the variance σ² / n: by batch means.

    A filter hides noise from neighbouring points, but not from long averages. So the estimate is
    repeated with ever longer batches, for as long as it grows. The signal's own roughness is kept
    out in two ways: only the rows where the runs are smoothest count, and there the trace must
    be clearly rougher than nine runs in ten.
    """
    variance, most = 0.0, 0.0
    for size in BATCHES:
        if len(values) < FEWEST_BATCHES * size:
            break
        of_shot, of_runs = _batch_residuals(values, size), _batch_residuals(runs, size)
        roughness = np.mean(of_runs**2, axis=0)
        quiet = roughness <= np.quantile(roughness, QUIET)
        shot = np.median(of_shot[quiet])
        signal = np.quantile(np.median(of_runs[:, quiet], axis=1), 0.9)
        if shot <= ROUGHER * signal:
            break
        estimate = MAD_TO_SIGMA**2 * (shot**2 - signal**2)
        is_growing, variance = estimate > GROWING**2 * variance, max(variance, estimate)
        most = _most_long_run_sigma(values, size)
        if not is_growing:
            break
    return min(float(np.sqrt(variance)), most)


def _most_long_run_sigma(values: Floats, batch: int) -> float:
    """A bound from the trace's calmest stretch, so that a ringing is not taken for noise.

    Noise is everywhere. If it is correlated over n rows, its long-run σ is √n times its scatter.
    """
    rows = max(2 * batch, SHORTEST_STRETCH)
    stretches = np.array_split(values, len(values) // rows)
    scatters = [stretch.std() for stretch in stretches if np.ptp(stretch)]
    return float(CALMER * np.sqrt(rows) * min(scatters, default=0))


def _batch_residuals(series: Floats, size: int) -> Floats:
    """|Second differences| of adjacent batches' means, scaled so that white noise keeps its σ."""
    sums = np.cumsum(np.insert(series, 0, 0, axis=-1), axis=-1)
    means = (sums[..., size:] - sums[..., :-size]) / size
    differences = means[..., : -2 * size] - 2 * means[..., size:-size] + means[..., 2 * size :]
    return np.abs(differences) * np.sqrt(size / 6)


def _rounded_up(sigma: float) -> float:
    """To a power of √2, so that like shots can share a self-check."""
    return float(2 ** (np.ceil(2 * np.log2(sigma)) / 2)) if sigma else 0.0

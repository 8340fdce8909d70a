"""Boils a measurement down to a few dozen averages, which the model's runs can be held against.

Within one of the model's rows, more points tell nothing that the model could use. And the runs of
a bundle can show how only so many numbers' errors move together.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..model.card import Card
from .question import Shot

MOST_BINS, MOST_IN_ALL = 24, 72  # of a channel; of a shot
FEWEST_ROWS = 3
MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True)
class Trace:
    """One channel of one shot.

    Attributes:
        averaging: `T × bins`. It takes a run's rows to what the measurement would have been.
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


@np.errstate(over="ignore", invalid="ignore")  # absurd numbers are refused below
def traces_of(
    shot: Shot, card: Card, runs: Floats, noise: dict[int, float], shift: float
) -> list[Trace]:
    """`runs` are the bundle's, `n × T × k`."""
    place = (shot.time - card.times(0, 1)[0]) / (card.dt or 1)
    margin, last = shift / (card.dt or 1), card.domain.steps - 1
    # Nearer the ends, a shift would call for rows that the model does not have.
    inside = (place >= margin - 1e-6) & (place <= last - margin + 1e-6)
    bins, traces = max(min(MOST_BINS, MOST_IN_ALL // len(shot.values)), 1), []
    for channel, values in shot.values.items():
        used = inside & np.isfinite(values)
        own = place[used].clip(0, last), values[used], shot.time[used]
        if (
            len(np.unique(own[0].round())) >= FEWEST_ROWS
            and used.sum() > np.isfinite(values).sum() / 20
        ):
            traces.append(_trace(channel, *own, runs[..., channel], bins, noise.get(channel)))
            _check_size(shot, traces[-1], card, runs[..., channel])
    if not traces:
        raise _no_overlap(shot, card)
    return traces


def _trace(
    channel: int,
    place: Floats,
    values: Floats,
    time: Floats,
    runs: Floats,
    bins: int,
    noise: float | None,
) -> Trace:
    rows, row_of, counts = np.unique(place.round().astype(int), False, True, True)
    share = 1 / counts[row_of]  # every row counts alike, however many points it has
    by_row, at = _sums(row_of, share * values), _sums(row_of, share * place)
    # Bins are narrow where the runs differ, or change fast.
    interest = runs.std(axis=0) + np.abs(np.gradient(runs, axis=1)).mean(axis=0) * len(rows) / bins
    interest = (interest / (interest.mean() or 1) + 0.3)[rows]
    before = (interest.cumsum() - interest) / interest.sum()
    bin_of_row = np.unique((bins * before).astype(int), return_inverse=True)[1]
    sizes, bin_of = np.bincount(bin_of_row).astype(float), bin_of_row[row_of]
    share = share / sizes[bin_of]
    below = np.minimum(place.astype(int), runs.shape[1] - 2)
    averaging = np.zeros((runs.shape[1], len(sizes)))
    np.add.at(averaging, (below, bin_of), share * (below + 1 - place))
    np.add.at(averaging, (below + 1, bin_of), share * (place - below))
    spans = np.array(
        [(own.min(), own.max()) for own in (time[bin_of == b] for b in range(len(sizes)))]
    )
    noise = _noise_of(at, by_row) if noise is None else noise
    return Trace(channel, _sums(bin_of, share * values), averaging, spans, noise, sizes)


def _sums(groups: Ints, values: Floats) -> Floats:
    return np.bincount(groups, values).astype(float)


def _noise_of(place: Floats, values: Floats) -> float:
    """From how far each point lies off the line between its neighbours.

    It is rounded up to a power of √2, so that like shots can share a self-check.
    """
    share = (place[2:] - place[1:-1]) / (place[2:] - place[:-2])
    off = share * values[:-2] + (1 - share) * values[2:] - values[1:-1]
    sigma = MAD_TO_SIGMA * np.median(np.abs(off) / np.sqrt(1 + share**2 + (1 - share) ** 2))
    return float(2 ** (np.ceil(2 * np.log2(sigma)) / 2)) if sigma > 1e-9 * np.ptp(values) else 0.0


def _check_size(shot: Shot, trace: Trace, card: Card, runs: Floats) -> None:
    """A unit that is not stated shows in the size."""
    sizes, size = (
        np.abs(runs @ trace.averaging).max(axis=1),
        np.abs([*trace.values, trace.noise / 10]).max(),
    )
    is_small = size < sizes.min() / 30 and sizes.min() > 1e-3 * np.abs(runs).max()
    if is_small or not size <= 30 * (np.abs(runs).max() or 1):
        raise InputError(
            f"{shot.name}: {card.channels[trace.channel].label} reaches {size:.3g}, but in the "
            f"model's runs {sizes.min():.3g} to {sizes.max():.3g}. Check its unit."
        )


def _no_overlap(shot: Shot, card: Card) -> InputError:
    times, model = shot.time[np.isfinite(shot.time)], card.times(0, card.domain.steps)
    own = f"runs from {times.min():g} to {times.max():g}" if len(times) else "has no points"
    unit = f" {card.time_unit or ''}".rstrip() if card.dt else ", in steps, as it has no time"
    return InputError(
        f'{shot.name} {own}, and "{card.name}" from {model[0]:g} to {model[-1]:g}{unit}. They '
        "overlap too little in time. Check the unit of time, and where it starts."
    )

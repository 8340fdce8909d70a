"""The posterior's credible intervals and draws, and the doubts that they raise."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import find_peaks
from scipy.stats import gaussian_kde

from ..arrays import Floats, Ints
from ..model.card import Card
from .clock import Clock
from .prior import Prior
from .question import Question
from .result import Interval

UNPINNED = 0.7  # a value whose interval is this share of the prior's, or more, is not pinned down
EDGE, PRESSING = 0.03, 0.25  # so near an end, as a share of the range, lie so many of the draws
VALLEY, LEAST_MASS = 0.4, 0.05


class Summary(NamedTuple):
    """The fields of an `Inversion` that are read from the posterior's draws alone."""

    scenario: dict[str, Interval]
    shift: dict[str, Interval]
    offset: dict[str, Interval]
    draws: dict[str, Floats]
    unpinned: list[str]
    at_edge: list[str]
    modes: dict[str, list[float]]


def summary_of(
    states: Floats,
    free: list[int],
    clocks: list[Clock],
    question: Question,
    prior: Prior,
    card: Card,
) -> Summary:
    """Summarises draws of a `Posterior`'s states, whose `free` values are at these places."""
    points = np.zeros((len(states), len(card.scenario)))
    points[:, free] = states[:, : len(free)]
    scenarios, alpha = prior.scenarios(points), question.alpha

    draws, scenario = {}, {}
    for place, value in enumerate(card.scenario):
        set_values = {shot.known.get(place, value.low) for shot in question.shots}
        if place in free:
            draws[value.name] = scenarios[:, place].copy()
            scenario[value.name] = _interval(draws[value.name], alpha)
        elif len(set_values) == 1:
            scenario[value.name] = _interval(list(set_values), alpha)

    # From −1 to 1; there are none if the clocks are right.
    shifts, kind = states[:, len(free) :].T, "offset" if question.timing.align else "shift"
    by_kind = {
        "shift": {shot.name: _interval([0.0], alpha) for shot in question.shots},
        "offset": {},
    }
    for shot, clock, drawn in zip(question.shots, clocks, shifts, strict=False):
        times = clock.most_shift * drawn + (clock.offset if question.timing.align else 0)
        draws[f"{kind}:{shot.name}"], by_kind[kind][shot.name] = times, _interval(times, alpha)

    is_pinned = _widths(points, alpha) < UNPINNED * _widths(prior.cloud, alpha)
    unpinned = [card.scenario[p].name for p in free if not is_pinned[p]]
    at_edge = [card.scenario[p].name for p in free if is_pinned[p] and _presses(points[:, p])]
    if any(_presses((drawn + 1) / 2) for drawn in shifts):
        at_edge.append(kind)
    modes = {}
    for place in free:
        if len(peaks := draws_at_modes(points[:, place])) > 1:
            modes[card.scenario[place].name] = scenarios[peaks, place].tolist()
    return Summary(scenario, by_kind["shift"], by_kind["offset"], draws, unpinned, at_edge, modes)


def draws_at_modes(draws: Floats) -> Ints:
    """The index of a draw at each mode of a kernel density estimate.

    Peaks are separate modes if the density between them falls to `VALLEY` of the lower one, and
    each has `LEAST_MASS` on its side.
    """
    if not np.ptp(draws):
        return np.zeros(1, dtype=int)
    grid = np.linspace(draws.min(), draws.max(), 100)
    density = np.pad(gaussian_kde(draws, 0.12)(grid), 1)
    peaks, properties = find_peaks(density, prominence=0)
    peaks = peaks[properties["prominences"] >= (1 - VALLEY) * density[peaks]]
    valleys = [left + density[left:right].argmin() for left, right in pairwise(peaks)]
    masses = np.add.reduceat(density, [0, *valleys]) / density.sum()
    return np.abs(draws - grid[peaks[masses >= LEAST_MASS] - 1, None]).argmin(axis=1)


def _quantiles(draws: ArrayLike, alpha: float) -> Floats:
    """The low end of the central `alpha` of the draws, their median, and the high end."""
    return np.quantile(np.asarray(draws), 0.5 + alpha * np.array([-0.5, 0, 0.5]), axis=0)


def _interval(draws: ArrayLike, alpha: float) -> Interval:
    low, median, high = _quantiles(draws, alpha).tolist()
    return {"low": low, "median": median, "high": high}


def _widths(points: Floats, alpha: float) -> Floats:
    """The width of each coordinate's central interval."""
    low, _, high = _quantiles(points, alpha)
    return high - low


def _presses(coordinates: Floats) -> bool:
    """Whether draws on a scale of 0–1 pile up at either end."""
    at_low, at_high = np.mean(coordinates < EDGE), np.mean(coordinates > 1 - EDGE)
    return bool(max(at_low, at_high) > PRESSING)

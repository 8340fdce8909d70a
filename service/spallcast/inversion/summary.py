"""The posterior's credible intervals and draws, and the doubts that they raise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..model.card import Card
from .prior import Prior
from .question import Question
from .result import Interval

UNPINNED = 0.7  # a value whose interval is this share of the prior's, or more, is not pinned down
EDGE, PRESSING = 0.03, 0.25  # so near an end, as a share of the range, lie so many of the draws


class Summary(NamedTuple):
    """The fields of an `Inversion` that are read from the posterior's draws alone."""

    scenario: dict[str, Interval]
    shift: dict[str, Interval]
    draws: dict[str, Floats]
    unpinned: list[str]
    at_edge: list[str]


def summary_of(
    states: Floats, free: list[int], question: Question, prior: Prior, card: Card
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

    shifts = states[:, len(free) :].T  # from −1 to 1; there are none if the clocks are right
    shift = {shot.name: _interval([0.0], alpha) for shot in question.shots}
    for shot, drawn in zip(question.shots, question.shift * shifts, strict=False):
        draws[f"shift:{shot.name}"], shift[shot.name] = drawn, _interval(drawn, alpha)

    is_pinned = _widths(points, alpha) < UNPINNED * _widths(prior.cloud, alpha)
    unpinned = [card.scenario[p].name for p in free if not is_pinned[p]]
    at_edge = [card.scenario[p].name for p in free if is_pinned[p] and _presses(points[:, p])]
    if any(_presses((drawn + 1) / 2) for drawn in shifts):
        at_edge.append("shift")
    return Summary(scenario, shift, draws, unpinned, at_edge)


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

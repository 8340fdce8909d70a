"""The posterior's intervals and draws, and the doubts that they raise."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..model.card import Card
from .prior import Prior
from .question import Question
from .result import Interval

UNPINNED = 0.7  # of the prior's interval
EDGE, PRESSING = 0.03, 0.25  # so near an end, as a share of the range, lie so many of the draws


def summary_of(
    states: Floats, free: list[int], question: Question, prior: Prior, card: Card
) -> dict[str, Any]:
    """Those fields of an `Inversion`."""
    levels, values = 0.5 + question.alpha * np.array([-0.5, 0, 0.5]), card.scenario

    def interval(draws: Any) -> Interval:
        ends = np.quantile(draws, levels).tolist()
        return dict(zip(("low", "median", "high"), ends, strict=True))

    points, shifts = np.zeros((len(states), len(values))), states[:, len(free) :].T
    points[:, free] = states[:, : len(free)]
    scenarios, scenario, draws = prior.scenarios(points), {}, {}
    for place, value in enumerate(values):
        settings = {shot.known.get(place, value.low) for shot in question.shots}
        if place in free:
            draws[value.name] = scenarios[:, place].copy()
        if place in free or len(settings) == 1:
            scenario[value.name] = interval(draws.get(value.name, list(settings)))
    names = [shot.name for shot in question.shots]
    draws |= {f"shift:{n}": question.shift * own for n, own in zip(names, shifts, strict=False)}
    widths, spans = (np.ptp(np.quantile(own, levels, 0), axis=0) for own in (points, prior.cloud))
    pinned = [place for place in free if widths[place] < UNPINNED * spans[place]]
    at_edge = [values[place].name for place in pinned if _presses(points[:, place])]
    return {
        "scenario": scenario,
        "shift": {name: interval(draws.get(f"shift:{name}", [0.0])) for name in names},
        "draws": draws,
        "unpinned": [values[place].name for place in free if place not in pinned],
        "at_edge": at_edge + ["shift"] * any(_presses((own + 1) / 2) for own in shifts),
    }


def _presses(points: Floats) -> bool:
    return bool(np.mean(points < EDGE) > PRESSING or np.mean(points > 1 - EDGE) > PRESSING)

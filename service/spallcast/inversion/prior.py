"""The prior: even over where the training design has points, by decades where it goes by them."""

import numpy as np
from scipy.stats import qmc

from ..arrays import Bools, Floats
from ..model.card import Card
from ..model.design import Design
from ..model.design_limits import WIDEST_MARGIN

CLOUD, MOST_ROUNDS = 2**14, 128


class Prior:
    """Points have a coordinate for each value, which is 0 to 1 over its range in the design.

    Attributes:
        cloud: A sample of them.
        varies: Whether each value does, in the design.
    """

    def __init__(self, design: Design, card: Card, scenarios: Floats) -> None:
        self._design, self.runs = design, design.scale(scenarios)
        self.varies = np.array([value.low < value.high for value in card.scenario])
        sobol, parts = qmc.Sobol(len(self.varies), seed=0), list[Floats]()
        while sum(map(len, parts)) < CLOUD and len(parts) < MOST_ROUNDS:
            points = (sobol.random(CLOUD) * (1 + 2 * WIDEST_MARGIN) - WIDEST_MARGIN) * self.varies
            parts.append(points[self.holds(points)])
        rng = np.random.default_rng(0)
        for _ in range(MOST_ROUNDS):  # a design that is nearly flat is filled along its own gaps
            if sum(map(len, parts)) >= CLOUD / 4:
                break
            start, one, other = rng.choice(self.runs, (3, CLOUD))
            points = start + rng.random((CLOUD, 1)) * (one - other) / 2
            parts.append(points[self.holds(points)])
        self.cloud = np.vstack(parts)[:CLOUD]

    def holds(self, points: Floats) -> Bools:
        return self._design.holds_points(points)

    def scenarios(self, points: Floats) -> Floats:
        return self._design.scale.scenarios(points)

    def points(self, scenarios: Floats) -> Floats:
        return self._design.scale(scenarios)

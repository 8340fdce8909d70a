"""The prior: even over where the training design has points, by decades where it goes by them.

A constraint such as a ≤ b leaves most of the room where b is large, and an even prior would then
all but rule out a small b. So it is tilted until such values have the means that the design has.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax
from scipy.stats import qmc

from ..arrays import Bools, Floats
from ..model.card import Card
from ..model.design import DesignRegion
from ..model.design_limits import WIDEST_MARGIN

CLOUD, MOST_ROUNDS = 2**14, 128
LOPSIDED = 0.05  # of its range: a value whose mean is so far from the middle is constrained


class Prior:
    """Points have a coordinate for each value, which is 0 to 1 over its range in the design.

    Attributes:
        cloud: A sample of them.
        varies: Whether each value does, in the design.
    """

    def __init__(self, design: DesignRegion, card: Card, scenarios: Floats) -> None:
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
        even = np.vstack(parts)
        self._tilt, self.cloud = _tilt(even, self.runs, self.varies), even[:CLOUD]
        if self._tilt.any():
            shares = (np.arange(CLOUD) + 0.5) / CLOUD
            self.cloud = even[np.searchsorted(softmax(even @ self._tilt).cumsum()[:-1], shares)]

    def log_density(self, points: Floats) -> Floats:
        """Where it `holds`."""
        return points @ self._tilt

    def holds(self, points: Floats) -> Bools:
        return self._design.holds_points(points)

    def scenarios(self, points: Floats) -> Floats:
        return self._design.scale.scenarios(points)

    def points(self, scenarios: Floats) -> Floats:
        return self._design.scale(scenarios)


def _tilt(even: Floats, runs: Floats, varies: Bools) -> Floats:
    """The least change to an even prior, by relative entropy, that gives it the design's means."""
    tilt, tilted = np.zeros(len(varies)), varies & (np.abs(even.mean(axis=0) - 0.5) > LOPSIDED)
    gaps = (even - runs.mean(axis=0))[:, tilted]

    def loss(slopes: Floats) -> tuple[float, Floats]:
        # The means of a few runs are not exact.
        penalty = slopes @ slopes / (24 * len(runs))
        return logsumexp(gaps @ slopes) + penalty, softmax(gaps @ slopes) @ gaps + slopes / (
            12 * len(runs)
        )

    if tilted.any():
        tilt[tilted] = minimize(loss, tilt[tilted], jac=True).x
    return tilt

"""What every engine returns, and the parts that they share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..arrays import Bools, Floats
from ..errors import DivergenceError
from ..model.card import Card
from ..model.inputs import Inputs
from ..model.query import Query
from ..model.results import Uncertainty
from ..uncertainty.regions import Size
from ..uncertainty.spread import Spread

RUNAWAY = 1e3  # a path this many training ranges from the training data has diverged
STRETCH = 2**14  # rows × paths held at a time, so that memory does not grow with the horizon


@dataclass
class Outlook:
    """The rows ahead of n cases. Every array starts with n × horizon, but for `paths`."""

    mean: Floats
    covariance: Floats
    gamma: Floats
    interval: Floats  # before the physics confines it
    familiar: Bools  # every window so far was like the training data
    uncalibrated: Bools  # the row lies past those that calibration reached
    paths: Floats | None  # n × samples × horizon × k
    exceedance: dict[int, Floats]  # by channel
    uncertainty: Uncertainty = "accumulated"

    @classmethod
    def blank(cls, count: int, query: Query, card: Card) -> "Outlook":
        rows, k = (count, query.horizon), len(card.channels)
        return cls(
            np.empty((*rows, k)),
            np.empty((*rows, k, k)),
            np.empty(rows),
            np.empty((*rows, k, 2)),
            np.ones(rows, dtype=bool),
            np.zeros(rows, dtype=bool),
            np.empty((count, query.samples, query.horizon, k)) if query.paths else None,
            {channel: np.empty(rows) for channel in query.exceed_by_index(card)},
        )

    def fill(self, cases: Any, rows: slice, spread: Spread, size: Size) -> None:
        self.mean[cases, rows], self.covariance[cases, rows] = spread.mean, spread.covariance
        self.gamma[cases, rows] = size.gamma
        self.interval[cases, rows] = size.interval(spread.mean, spread.sides)


class Engine(Protocol):
    """Predicts many rows ahead, and sizes their regions with its own thresholds."""

    def cost(self, query: Query) -> int:
        """For one case, roughly in evaluations of the network within a batch."""

    def run(self, inputs: Inputs, query: Query) -> Outlook:
        """A case's answer must not depend on the others in its batch."""


def stretches(horizon: int, paths: int) -> Iterator[slice]:
    """The horizon, in the pieces that a sampled rollout works through."""
    length = max(1, STRETCH // paths)
    return (slice(start, min(start + length, horizon)) for start in range(0, horizon, length))


class DivergenceCheck:
    def __init__(self, card: Card) -> None:
        self._channels = card.channels
        low, high = np.array(card.domain.low), np.array(card.domain.high)
        self._center = (low + high) / 2
        self._limit = RUNAWAY * np.where(high > low, high - low, np.maximum(np.abs(high), 1))

    def __call__(self, values: Floats, ahead: int) -> None:
        """`values` is `cases × rows × k`, and starts `ahead` rows into the rollout."""
        bounded = np.abs(values - self._center) <= self._limit
        if np.count_nonzero(bounded) < bounded.size:
            row, _, channel = np.argwhere(~bounded.swapaxes(0, 1))[0]
            good = ahead + row
            raise DivergenceError(
                f"The rollout diverged at horizon {good + 1}: {self._channels[channel].name} is "
                f"over {RUNAWAY:g} training ranges from the training data. Check the window's "
                "units and channel order" + (f", or ask for horizon {good}." if good else ".")
            )

"""The calibrated law of an error: what share of the scores lies within each threshold.

A row's *score* is its miss, or, where the channel has a `Shape`, that miss's log-odds. Scores are
taken to be as often negative as positive, which a shape sees to.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats, Ints
from .conformal import LEVELS, Thresholds, supported_level
from .ellipse import gaussian_gamma
from .shape import FREEDOM, Shape

LEAST_CHANCE = 1e-6  # of anything that the physics allows
# Past the level that the runs support, misses grow by this power of the odds beyond it.
WIDENING = 1 / 6
RELEASED_LEVEL = 0.95  # up to the default alpha, tables of formats 1 and 2 are only flagged


class Size(NamedTuple):
    """`...` gammas, and `... × k` thresholds on the size of a score."""

    gamma: Any
    half_widths: Floats


class Law:
    """One or more tables of thresholds, of which each predicted row chooses one.

    Args:
        channels: Their number.
        tables: From calibration. None stands for the normal law.
        shapes: One a channel, or none.
        runs: Those that the model was trained on. An error says how many more a level needs.
        evidence: The runs behind a table that does not say.
        widens: Whether thresholds grow past the level that those runs support.
    """

    def __init__(
        self,
        channels: int,
        tables: Sequence[Thresholds | None] = (None,),
        shapes: Sequence[Shape] = (),
        *,
        runs: int = 0,
        evidence: int = 0,
        widens: bool = True,
    ) -> None:
        self.shapes, self._tables = shapes, tables
        self._channels, self._runs = channels, runs
        self.supported = [supported_level(t.runs or evidence) if t else 1.0 for t in tables]
        self._widened_past = [
            level if table and table.runs else max(level, RELEASED_LEVEL)
            for table, level in zip(tables, self.supported, strict=True)
        ]
        if not widens:
            self._widened_past = [1.0] * len(tables)
        self.size_of = lru_cache(maxsize=256)(self._size_of)

    def under(self, calibration: str | None) -> "Law":
        """This law, or the normal one if a caller asks for that."""
        return self if calibration == "conformal" else self._normal

    @cached_property
    def _normal(self) -> "Law":
        return Law(self._channels, [None] * len(self._tables))

    def beyond_evidence(self, alpha: float, choice: Ints) -> bool:
        return bool((alpha > np.take(self.supported, choice)).any())

    def _size_of(self, alpha: float, index: int) -> tuple[float, list[float]]:
        k, table = self._channels, self._tables[index]
        if table is None:
            return gaussian_gamma(alpha, k), [gaussian_gamma(alpha, 1) ** 0.5] * k
        gamma, widths = table.at(alpha, self._runs)
        factor = float(_widening(alpha, self._widened_past[index]))
        return gamma * factor**2, self._widened(np.array(widths), factor).tolist()

    def _widened(self, widths: Floats, factor: Any) -> Floats:
        """The scores of misses that are `factor` times as large."""
        return widths + FREEDOM * np.log(factor) if self.shapes else widths * factor

    def size(self, alpha: float, choice: Ints) -> Size:
        """Of the regions that hold `alpha`, for each entry of `choice`."""
        used = range(int(choice.max(initial=0)) + 1)
        gammas, widths = zip(*(self.size_of(alpha, index) for index in used), strict=True)
        return Size(np.take(gammas, choice), np.take(widths, choice, axis=0))

    @cached_property
    def _quantiles(self) -> list[tuple[Floats, Floats]]:
        """For each table: rising chances, and the `k × chances` scores that have them below."""
        found = []
        for table, start in zip(self._tables, self._widened_past, strict=True):
            stored = np.array(table.levels if table else LEVELS)
            tail = 1 - np.geomspace(1 - stored[-1], 2 * LEAST_CHANCE, 12)[1:]
            levels = np.append(stored, tail[tail > stored[-1]])
            if table:
                widths = np.take(table.half_widths, range(len(levels)), axis=0, mode="clip").T
                widths = self._widened(widths, _widening(levels, min(start, stored[-1])))
            else:
                widths = np.tile(ndtri((1 + levels) / 2), (self._channels, 1))
            chances = np.concatenate([1 - levels[::-1], 1 + levels]) / 2
            found.append((chances, np.hstack([-widths[:, ::-1], widths])))
        return found

    def scores_at(self, chances: Floats, channel: int) -> Floats:
        """`tables × chances`: the scores that have these chances below them."""
        return np.array([np.interp(chances, own, s[channel]) for own, s in self._quantiles])

    def chance_below(self, scores: Floats, channel: int, choice: Ints) -> Floats:
        """Strictly between 0 and 1."""
        found, choice = np.empty(scores.shape), np.broadcast_to(choice, scores.shape)
        for table, (chances, own) in enumerate(self._quantiles):
            chosen = choice == table
            found[chosen] = np.interp(scores[chosen], own[channel], chances)
        return found


def _widening(level: Any, start: float) -> Any:
    return np.maximum((1 - start) / (1 - level), 1) ** WIDENING

"""The one calibrated distribution behind a rollout or a forecast, and all that is read from it.

A value is  mean + side · miss,  held to the physics. The law says how likely each miss is, so an
interval, a chance and a path are one function read three ways, and cannot disagree.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..cancel import checkpoint
from ..physics import Limits, Physics, Rule
from .law import Law
from .shape import Curves, Situation
from .spread import Spread, in_sides

BLOCK = 2**13  # rows worked on at a time, so that their curves stay in the cache
PATH_BLOCK = 2**15  # likewise, rows × samples
SIGNS = np.array([-1.0, 1.0])[:, None, None]
FAR = 1e4  # more than any log-odds


@dataclass(frozen=True)
class Distribution:
    """Of the rows ahead of n cases.

    Attributes:
        spread: `n × rows × ...`, with its floor.
        law: That of the misses.
        choice: For each row, which of the law's tables it follows. Either axis may be 1 long.
        physics: What is declared of the channels.
        last: `n × k`, the rows that came before. None in a forecast, which starts a run.
    """

    spread: Spread
    law: Law
    choice: Ints
    physics: Physics
    last: Floats | None

    def gamma(self, alpha: float) -> Floats:
        """`n × rows`: of the ellipses that hold `alpha`."""
        gamma = self.law.size(alpha, self.choice).gamma
        return np.broadcast_to(gamma, self.spread.mean.shape[:2]).copy()

    def interval(self, alpha: float) -> Floats:
        """`n × rows × k × 2`: with equal tails, and widened if need be to take in the mean."""
        ends = np.empty((*self.spread.mean.shape, 2))
        for cases, part in self._parts():
            widths = self.law.size(alpha, part.choice).half_widths
            for channel in range(len(self.physics.rules)):
                own = _Channel(part, channel)
                low, high = own.value_at(SIGNS * widths[..., channel])
                ends[cases, :, channel, 0] = own.limits.impose(np.minimum(low, own.mean))
                ends[cases, :, channel, 1] = own.limits.impose(np.maximum(high, own.mean))
        return ends

    def exceedance(self, channel: int, value: float) -> Floats:
        """`n × rows`: the chance of lying above `value`. Only a limit makes it 0 or 1."""
        chances = np.empty(self.spread.mean.shape[:2])
        for cases, part in self._parts():
            own = _Channel(part, channel)
            chance = own.ordered(1 - self.law.chance_below(own.score(value), channel, part.choice))
            chance = np.where(own.limits.least > value, 1.0, chance)
            chances[cases] = np.where(own.limits.most <= value, 0.0, chance)
        return chances

    def paths(self, ranks: np.ndarray, draws: int) -> Floats:
        """`n × samples × rows × k`, from their `n × rows × k × samples` ranks among `draws`."""
        count, rows, k, samples = ranks.shape
        chances = (np.arange(draws) + 0.5) / draws
        paths = np.empty((count, samples, rows, k))
        scores = [self.law.scores_at(chances, channel) for channel in range(k)]
        for case in range(count):
            part = self._take(slice(case, case + 1))
            for channel in range(k):
                own = _Channel(part, channel)
                paths[case, ..., channel] = own.paths(scores[channel], ranks[case, :, channel])
        return paths

    def _parts(self) -> Iterator[tuple[slice, "Distribution"]]:
        count, rows, _ = self.spread.mean.shape
        together = max(1, BLOCK // rows)
        for start in range(0, count, together):
            checkpoint()
            cases = slice(start, start + together)
            yield cases, self if count <= together else self._take(cases)

    def _take(self, cases: slice) -> "Distribution":
        return replace(
            self,
            spread=self.spread.take(cases),
            choice=self.choice if len(self.choice) == 1 else self.choice[cases],
            last=None if self.last is None else self.last[cases],
        )


class _Channel:
    """One channel of a distribution. Its arrays are `n × rows`."""

    def __init__(self, whole: Distribution, index: int) -> None:
        self._rule: Rule = whole.physics.rules[index]
        self._whole = whole
        self.mean = np.ascontiguousarray(whole.spread.mean[..., index])
        self._sides = whole.spread.sides[..., index, :]
        self._below, self._above = self._sides[..., 0].copy(), self._sides[..., 1].copy()
        self.limits = Limits(self._rule.lower, self._rule.upper)
        if whole.last is not None:
            self.limits = self._rule.band_limits(whole.last[:, index, None])
        self._curves: Curves | None = None
        if shapes := whole.law.shapes:
            self._curves = shapes[index].curves(
                Situation.of(self.mean, self._below, self._above, self.limits)
            )

    def score(self, value: float) -> Floats:
        with np.errstate(over="ignore"):
            misses = in_sides(value - self.mean, self._sides)
        if self._curves is None:
            return misses
        return self._curves.log_odds(misses.ravel()).reshape(misses.shape)

    def value_at(self, scores: Floats) -> Floats:
        """The inverse of `score`, before the limits, for a few scores along a leading axis."""
        misses = scores
        if self._curves is not None:
            if scores[0].size > 1:
                scores = np.broadcast_to(scores, (len(scores), *self.mean.shape))
            flat = self._curves.miss_at(scores.reshape(len(scores), -1))
            misses = flat.reshape(len(scores), *self.mean.shape)
        return self.ordered(_missed_by(misses, self.mean, self._below, self._above))

    def ordered(self, series: Floats) -> Floats:
        """Quantiles, chances and paths of a never-decreasing channel do not fall either.

        Any rule made of minima and maxima keeps quantiles and chances in agreement. A forecast is
        sorted between its first and last value, which is the most accurate. In a rollout, a row
        must not depend on the horizon or on a later drive.
        """
        if not self._rule.rising:
            return series
        if self._whole.last is None:
            return np.maximum(np.minimum(np.sort(series), series[..., -1:]), series[..., :1])
        return np.maximum.accumulate(series, axis=-1)

    def paths(self, scores: Floats, ranks: np.ndarray) -> Floats:
        """Of one case: `samples × rows`, from `tables × draws` scores and `rows × samples`."""
        (count, samples), draws = ranks.shape, scores.shape[1]
        choice = np.broadcast_to(self._whole.choice[0], count)
        paths, together = np.empty(ranks.shape), max(1, PATH_BLOCK // samples)
        for start in range(0, count, together):
            checkpoint()
            rows = slice(start, start + together)
            if samples < draws:
                paths[rows] = self._values(rows, scores[choice[rows, None], ranks[rows]])
            else:  # interpolation is several times as fast for scores that are in order
                quantiles = self._values(rows, scores[choice[rows]])
                paths[rows] = np.take_along_axis(quantiles, ranks[rows], axis=1)
        if self._rule.rising:
            # Ordering each path moves the rows' quantiles. Handing them out anew puts them back.
            quantiles, order = self.ordered(np.sort(paths).T).T, self.ordered(paths.T).T.argsort()
            np.put_along_axis(paths, order, quantiles, axis=1)
        return self.limits.impose(self.ordered(paths.T))

    def _values(self, rows: slice, scores: Floats) -> Floats:
        """`value_at` for many scores a row, `rows × samples`, and not yet ordered."""
        mean, below, above = (part[0, rows, None] for part in (self.mean, self._below, self._above))
        if self._curves is None:
            return _missed_by(scores, mean, below, above)
        misses, unshifted, shift = self._curves
        knots = _coarse(unshifted[:, : len(shift)][:, rows].T + shift[rows, None])
        values = _missed_by(misses, mean, below, above)
        # The rows' curves, each made flat at both ends, are laid end to end for one interpolation.
        knots = np.hstack([knots[:, :1] - FAR, knots, knots[:, -1:] + FAR])
        values = np.hstack([values[:, :1], values, values[:, -1:]])
        apart = 3 * FAR * np.arange(len(mean))[:, None]
        return np.interp(_coarse(scores) + apart, (knots + apart).ravel(), values.ravel())


def _missed_by(misses: Floats, mean: Floats, below: Floats, above: Floats) -> Floats:
    """The values that lie so many sides from the mean."""
    return mean + np.where(misses < 0, below, above) * misses


def _coarse(log_odds: Floats) -> Floats:
    """Rounded so that adding a large whole number is exact. Like rows then get like values."""
    return (log_odds + 2.0**32) - 2.0**32

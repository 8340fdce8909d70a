"""One channel's marginal distribution on each row: from a value to its score, and back.

miss = (value − mean) ÷ the side that the value lies on
score = the log-odds of that miss under the channel's `Shape`; with no shape, the miss itself
"""

import numpy as np

from ..arrays import Floats, Ints
from ..cancel import checkpoint
from ..physics import Limits, Rule
from .shape import Curves, Shape, Situation
from .spread import in_sides

BLOCK = 2**15  # rows × samples worked on at a time, so that they stay in the cache
FAR = 1e4  # more than any log-odds


class Marginal:
    """The distributions of one channel, on the `n × rows` rows ahead of n cases.

    Args:
        mean: `n × rows`.
        sides: `n × rows × (below, above)`.
        shape: Of the channel's errors. Bundles of formats 1 and 2 have none.
        rule: What is declared of the channel.
        last: `n × 1`, its value before the first row. None in a forecast, which starts a run.
    """

    def __init__(
        self, mean: Floats, sides: Floats, shape: Shape | None, rule: Rule, last: Floats | None
    ) -> None:
        self.mean, self._sides = np.ascontiguousarray(mean), sides
        self._below, self._above = sides[..., 0].copy(), sides[..., 1].copy()
        self._rising, self._is_forecast = rule.rising, last is None
        self.limits = Limits(rule.lower, rule.upper) if last is None else rule.band_limits(last)
        self._curves: Curves | None = None
        if shape:
            situation = Situation.of(self.mean, self._below, self._above, self.limits)
            self._curves = shape.curves(situation)

    def score_of(self, value: float) -> Floats:
        """The score that `value` would have on each row."""
        with np.errstate(over="ignore"):
            misses = in_sides(value - self.mean, self._sides)
        if self._curves is None:
            return misses
        return self._curves.log_odds(misses.ravel()).reshape(misses.shape)

    def values_at(self, scores: Floats) -> Floats:
        """The quantiles at a few scores, `few × n × rows`, before the limits are imposed."""
        misses = scores
        if self._curves is not None:
            if scores[0].size > 1:
                scores = np.broadcast_to(scores, (len(scores), *self.mean.shape))
            flat = self._curves.miss_at(scores.reshape(len(scores), -1))
            misses = flat.reshape(len(scores), *self.mean.shape)
        return self.never_falling(_values_of(misses, self.mean, self._below, self._above))

    def never_falling(self, series: Floats) -> Floats:
        """Makes quantiles, chances or paths monotone in time, if the channel never decreases.

        Any rule made of minima and maxima keeps quantiles and chances in agreement. A forecast is
        sorted (monotone rearrangement) between its first and last value, which is the most
        accurate. A rollout takes the running maximum, as a row must not depend on the horizon or
        on a later drive. Time is the last axis.
        """
        if not self._rising:
            return series
        if self._is_forecast:
            first, last = series[..., :1], series[..., -1:]
            return np.maximum(np.minimum(np.sort(series), last), first)
        return np.maximum.accumulate(series, axis=-1)

    def paths(self, scores: Floats, table: Ints, ranks: np.ndarray) -> Floats:
        """The `samples × rows` paths of a single case, which take each row's quantiles by rank.

        Args:
            scores: `tables × draws`: the score of each rank, under each of the law's tables.
            table: The table of each row.
            ranks: `rows × samples`: each path's rank among the draws.
        """
        (count, samples), draws = ranks.shape, scores.shape[1]
        values = np.empty((count, samples))
        together = max(1, BLOCK // samples)
        for start in range(0, count, together):
            checkpoint()
            rows = slice(start, start + together)
            if samples < draws:
                values[rows] = self._quantiles(rows, scores[table[rows, None], ranks[rows]])
            else:  # interpolation is several times as fast for scores that are in order
                in_order = self._quantiles(rows, scores[table[rows]])
                values[rows] = np.take_along_axis(in_order, ranks[rows], axis=1)
        if self._rising:
            values = self._recoupled(values)
        return self.limits.impose(self.never_falling(values.T))

    def _recoupled(self, values: Floats) -> Floats:
        """Couples `rows × samples` values a second time, for a channel that never decreases.

        Making each path monotone moves the rows' quantiles away from the band. So the monotone
        paths give only their ranks, and the monotone quantiles are handed out in that order.
        """
        quantiles = self.never_falling(np.sort(values).T).T
        order = self.never_falling(values.T).T.argsort()
        np.put_along_axis(values, order, quantiles, axis=1)
        return values

    def _quantiles(self, rows: slice, scores: Floats) -> Floats:
        """The values at `rows × samples` scores, on some rows of a single case."""
        mean, below, above = (part[0, rows, None] for part in (self.mean, self._below, self._above))
        if self._curves is None:
            return _values_of(scores, mean, below, above)
        values_at_knots = _values_of(self._curves.misses, mean, below, above)
        return _interpolate_rows(scores, self._curves.at_knots(rows), values_at_knots)


def _values_of(misses: Floats, mean: Floats, below: Floats, above: Floats) -> Floats:
    """The values that lie so many sides from the mean."""
    return mean + np.where(misses < 0, below, above) * misses


def _interpolate_rows(scores: Floats, knots: Floats, values: Floats) -> Floats:
    """Does `np.interp(scores[i], knots[i], values[i])` for every row i, in one call.

    Each row's curve is extended flat for `FAR` at both ends, and the curves are laid end to end.
    """
    scores, knots = _rounded(scores), _rounded(knots)
    knots = np.hstack([knots[:, :1] - FAR, knots, knots[:, -1:] + FAR])
    values = np.hstack([values[:, :1], values, values[:, -1:]])
    row_offsets = 3 * FAR * np.arange(len(knots))[:, None]
    return np.interp(scores + row_offsets, (knots + row_offsets).ravel(), values.ravel())


def _rounded(scores: Floats) -> Floats:
    """Rounds to 2⁻²⁰, so that adding a row's offset is exact and equal rows get equal values."""
    return (scores + 2.0**32) - 2.0**32

"""Paths that borrow their surprises from training runs with a similar window.

Every path obeys  row[t] = propagator · window + innovation[t],  where the innovations are those
of one training run, its analog. The path therefore follows its analog's future, sudden spall
included, while the propagator carries forward whatever the two windows differ by. Given a
scenario, the same holds for the departures of path and analog from their own forecasts.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, windows_of
from ..cancel import checkpoint
from ..model.manifest import Matching
from ..physics import Physics
from ..uncertainty.ranks import Draws, stratified
from .library import Library, ScenarioLikeness, summary


@lru_cache(maxsize=16)
def draw_analogs(candidates: int, reach: float, count: int, *seed: int) -> Draws:
    """By likeness, with a chance that falls by a factor e over each share `reach` of them."""
    share = -reach * np.log1p(stratified(count, list(seed)) * np.expm1(-1 / reach))
    return Draws.of(np.minimum((share * candidates).astype(int), candidates - 1), share)


class Cases(NamedTuple):
    windows: Floats  # n × d × k
    steps: list[int | None]  # None where analogs may come from any step
    forecasts: Floats | None  # n × T × k, from each case's scenario


class AnalogPaths:
    def __init__(
        self, library: Library, matching: Matching, physics: Physics, left_out: Floats | None
    ) -> None:
        self.library, self.matching = library, matching
        self._physics, self._left_out = physics, left_out
        self._propagator = np.array(matching.propagator)
        self._share = np.array(matching.forecast_share)

    @cached_property
    def _next(self) -> Ints:
        following = np.arange(1, len(self.library.run_of) + 1)
        following[self.library.last_entry] = self.matching.successors
        return following

    @cached_property
    def _likeness(self) -> ScenarioLikeness:
        assert self._left_out is not None
        return ScenarioLikeness(self._left_out)

    @cached_property
    def innovations(self) -> Floats:
        """`k × entries`: what the propagator misses of the row after each window."""
        runs = self.library.runs
        if self._share.any() and self._left_out is not None:
            runs = [
                r - self._share * f[: len(r)] for r, f in zip(runs, self._left_out, strict=True)
            ]
        return np.ascontiguousarray(np.concatenate([self._missed(run) for run in runs]).T)

    def _missed(self, series: Floats) -> Floats:
        """Of `... × rows × k` series, after their first window."""
        d, weights = self.library.window, self._propagator
        windows = windows_of(series[..., :-1, :], d)
        return series[..., d:, :] - windows.reshape(*windows.shape[:-2], len(weights)) @ weights

    def analogs(self, cases: Cases, draws: Draws) -> Ints:
        """`n × chosen` entries."""
        entries = np.empty((len(cases.steps), len(draws.candidates)), dtype=int)
        most, weight = int(draws.candidates[-1]) + 1, self.matching.scenario_weight
        with np.errstate(over="ignore", invalid="ignore"):  # a huge window diverges later
            apart = None if cases.forecasts is None else self._likeness.gaps(cases.forecasts)
            for i, features in enumerate(summary(cases.windows).T):
                gaps = None if apart is None else weight * apart[i]
                entries[i] = self.library.nearest(features, cases.steps[i], most, gaps)[
                    draws.candidates
                ]
        return entries

    def _forcing(self, cases: Cases, rows: slice) -> Floats | None:
        """`n × rows × k`: the innovations of each case's own forecast."""
        if cases.forecasts is None or not self._share.any():
            return None
        ahead = np.arange(rows.start - self.library.window, rows.stop)
        steps = np.array([step or 0 for step in cases.steps])[:, None]
        own = np.minimum(np.maximum(steps + ahead, 0), cases.forecasts.shape[1] - 1)
        return self._missed(self._share * np.take_along_axis(cases.forecasts, own[..., None], 1))

    def follow(self, cases: Cases, entries: Ints, pieces: Iterable[slice]) -> Iterator[Floats]:
        """One path for each of `n × u` entries: `n × rows × k × u` for each piece of the rows."""
        (count, d, k), width = cases.windows.shape, entries.shape[1]
        # Paths run along the last axis, so that each case's windows are one contiguous matrix.
        past, weights = cases.windows[..., None], self._propagator.T.copy()
        for piece in pieces:
            checkpoint()
            length, forcing = piece.stop - piece.start, self._forcing(cases, piece)
            rows = np.empty((count, d + length, k, width))
            rows[:, :d] = past
            flat = rows.reshape(count, -1, width)
            with np.errstate(over="ignore", invalid="ignore"):  # the caller reports these
                for ahead in range(length):
                    row = weights @ flat[:, ahead * k : (ahead + d) * k]
                    row += self.innovations.take(entries, axis=1).swapaxes(0, 1)
                    if forcing is not None:
                        row += forcing[:, ahead, :, None]
                    self._physics.confine(row.swapaxes(1, 2), rows[:, ahead + d - 1].swapaxes(1, 2))
                    rows[:, ahead + d], entries = row, self._next.take(entries)
            past = rows[:, length:]
            yield rows[:, d:]

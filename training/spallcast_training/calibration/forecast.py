"""Tunes and calibrates a forecast's bands, from each run's error when it was left out."""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from spallcast.arrays import Bools, Floats, Ints
from spallcast.model.manifest import ForecastSettings, Neighbourhood
from spallcast.physics import Physics
from spallcast.rollout.forecast import with_margin
from spallcast.rollout.neighbours import LeftOutErrors
from spallcast.run import Run
from spallcast.uncertainty.conformal import Thresholds
from spallcast.uncertainty.ellipse import mahalanobis_sq
from spallcast.uncertainty.spread import Spread

from ..evaluation.metrics import interval_score
from .routine import Trials, calibrate, folds_of

NEIGHBOURS, POOLINGS = (12, 24, 48, 96), (0.003, 0.03, 0.3)
POWERS = (0.0, 0.5, 1.0, 1.5, 2.0)
MARGINS = (0.0, 0.05, 0.15, 0.5)  # of a path band, as shares of the channel's typical error
RUNS_AT_A_TIME = 16
LEVEL = 0.9  # at which the choices are judged
WIDTHS = np.geomspace(1, 3, 7)  # in sides; each choice is judged at its best


def calibrate_forecast(
    runs: list[Run], left_out: Floats, physics: Physics, seed: int
) -> ForecastSettings:
    tuner = _Tuner(runs, left_out)

    def predict(wanted: Bools) -> Trials:
        spreads = tuner.spreads(np.flatnonzero(wanted), tuner.best(~wanted))
        return Trials.joined([Trials.of(i, physics.lower, runs[i].rows, s) for i, s in spreads])

    bands = calibrate(predict, len(runs), physics, seed, "forecasts")
    margin, path = _path_band(tuner, bands.floor, seed)
    return ForecastSettings(
        **dict(tuner.best(np.ones(len(runs), dtype=bool))),
        floor=bands.floor,
        shapes=bands.shapes,
        row=bands.thresholds[0],
        path_margin=margin.tolist(),
        path=path,
    )


class _Tuner:
    """Chooses the neighbourhood whose bands suit some of the runs best."""

    def __init__(self, runs: list[Run], left_out: Floats) -> None:
        self.runs, self._left_out = runs, left_out
        self._scenarios = np.array([run.scenario for run in runs])
        self.errors = LeftOutErrors(runs, left_out)
        self._interval_scores = cache(self._scored)

    def spreads(self, indices: Ints, how: Neighbourhood) -> Iterator[tuple[int, Spread]]:
        """Each of these runs' number, and its spread when it is left out."""
        for start in range(0, len(indices), RUNS_AT_A_TIME):
            own = indices[start : start + RUNS_AT_A_TIME]
            near = self.errors.neighbours(self._scenarios[own], self._left_out[own], how, own)
            spread = self.errors.spread(self._left_out[own], self.errors.squared_sides(near, how))
            for case, index in enumerate(own.tolist()):
                yield index, spread.take((case, slice(len(self.runs[index]))))

    def _scored(self, how: Neighbourhood) -> Floats:
        """`runs × widths × k`."""
        scores, reach = [], WIDTHS[:, None, None, None] * [-1, 1]
        for index, (mean, _, sides) in self.spreads(np.arange(len(self.runs)), how):
            intervals = mean[..., None] + reach * sides
            scores.append(interval_score(intervals, self.runs[index].rows, LEVEL).sum(axis=1))
        return np.array(scores)

    def best(self, among: Bools) -> Neighbourhood:
        def loss(how: Neighbourhood) -> float:
            return np.log(self._interval_scores(how)[among].sum(axis=0).min(axis=0)).sum()

        counts = sorted({min(count, len(self.runs) - 1) for count in NEIGHBOURS})
        pairs = product(counts, POOLINGS)
        plain = (Neighbourhood(neighbours=n, pooling=p, isolation_power=0) for n, p in pairs)
        how = min(plain, key=loss)
        return min((how.model_copy(update={"isolation_power": p}) for p in POWERS), key=loss)


def _path_band(tuner: _Tuner, floor: list[float], seed: int) -> tuple[Floats, Thresholds]:
    """A run's score is that of its worst row and channel. Its margin is chosen without it."""
    runs, everyone = tuner.runs, np.ones(len(tuner.runs), dtype=bool)
    typical = tuner.errors.typical
    margins, folds = np.outer(MARGINS, typical), folds_of(len(runs), seed)
    distances, misses = np.empty(len(runs)), np.empty((len(margins), len(runs)))
    sides = np.zeros(len(typical))
    for fold in folds:
        for index, spread in tuner.spreads(np.flatnonzero(fold), tuner.best(~fold)):
            truth = runs[index].rows
            spread.add_noise(floor)
            distances[index] = mahalanobis_sq(truth - spread.mean, spread.covariance).max()
            widened = (with_margin(spread, margin) for margin in margins.tolist())
            misses[:, index] = [np.abs(wide.misses(truth)).max() for wide in widened]
            sides += spread.sides.mean(axis=(0, 2)) / len(runs)

    def narrowest(among: Bools) -> int:
        widths = np.quantile(misses[:, among], LEVEL, axis=1)[:, None] * (sides + margins)
        return int(np.log(widths + 1e-300).sum(axis=1).argmin())

    scores = np.concatenate([misses[narrowest(~fold), fold] for fold in folds])
    table = Thresholds.from_scores(distances, [scores] * len(typical), len(runs))
    return margins[narrowest(everyone)], table

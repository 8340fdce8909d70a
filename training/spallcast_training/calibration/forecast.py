"""Tunes and calibrates a forecast's bands, from each run's error when it was left out."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from spallcast.arrays import Floats
from spallcast.model.manifest import ForecastSettings, Neighbourhood
from spallcast.rollout.forecast import with_margin
from spallcast.rollout.neighbours import LeftOutErrors
from spallcast.run import Run
from spallcast.uncertainty.conformal import Thresholds
from spallcast.uncertainty.spread import Spread

from ..evaluation.forecasts import differing_rows
from .horizons import Scores

NEIGHBOURS, POOLINGS = (12, 24, 48, 96), (0.003, 0.03, 0.3)
POWERS = (0.0, 0.5, 1.0, 1.5, 2.0)
MARGINS = (0.0, 0.05, 0.15, 0.5)  # of a path band, as shares of the channel's typical error
LEVEL = 0.9  # at which the choices are judged


def calibrate_forecast(runs: list[Run], left_out: Floats) -> ForecastSettings:
    errors = LeftOutErrors(runs, left_out)
    telling = differing_rows(left_out + errors.errors)
    typical = np.sqrt(np.mean(np.square(errors.errors, dtype=float), axis=(0, 1)))

    def trials(how: Neighbourhood) -> Iterator[tuple[Spread, Floats]]:
        for index, (run, mean) in enumerate(zip(runs, left_out, strict=True)):
            assert run.scenario is not None
            spread = errors.spread(
                mean, errors.neighbours(run.scenario, mean, how, index), how, index
            )
            yield Spread(*(part[: len(run)] for part in spread)), run.rows

    def row_scores(found: list[tuple[Spread, Floats]]) -> Scores:
        return Scores.joined(
            [Scores(np.arange(len(r)), *s.scores(r), telling[: len(r)]) for s, r in found]
        )

    def interval_score(how: Neighbourhood) -> float:
        """Width plus a charge for each miss: least for the true quantiles."""
        found = list(trials(how))
        scores = row_scores(found)
        sides = np.concatenate([spread.sides for spread, _ in found])
        error = np.abs(np.concatenate([run - spread.mean for spread, run in found]))
        widths = np.array(
            [
                np.quantile(s[t] if t.any() else s, LEVEL)
                for s, t in zip(scores.by_channel.T, scores.telling.T, strict=True)
            ]
        )
        missed = error * np.maximum(1 - widths / np.maximum(scores.by_channel, 1e-30), 0)
        total = (widths * sides.sum(axis=2) + 2 / (1 - LEVEL) * missed).mean(axis=0)
        return float(np.log(total + 1e-300).sum())

    counts = sorted({min(count, len(runs) - 1) for count in NEIGHBOURS})
    choices = [
        Neighbourhood(neighbours=n, pooling=p, isolation_power=0)
        for n, p in product(counts, POOLINGS)
    ]
    how = min(choices, key=interval_score)
    how = min((how.model_copy(update={"isolation_power": p}) for p in POWERS), key=interval_score)
    found = list(trials(how))

    def worst(margin: Floats) -> Floats:
        """`runs × 2`: each run's largest squared distance, and its largest error in sides."""
        scores = (with_margin(spread, margin.tolist()).scores(run) for spread, run in found)
        return np.array([(joint.max(), by_channel.max()) for joint, by_channel in scores])

    def path_width(margin: Floats) -> float:
        widths = np.mean([spread.sides.mean(axis=(0, 2)) for spread, _ in found], axis=0) + margin
        return float(np.log(np.quantile(worst(margin)[:, 1], LEVEL) * widths + 1e-300).sum())

    margin = min((share * typical for share in MARGINS), key=path_width)
    joint, largest = worst(margin).T
    return ForecastSettings(
        **dict(how),
        path_margin=margin.tolist(),
        row=row_scores(found).thresholds(),
        path=Thresholds.from_scores(joint, [largest] * len(margin)),
    )

"""Tunes and calibrates analog rollouts, by rolling out each fold of the runs from the others.

The library, the propagator and the successors of a trial all come from the other folds.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from spallcast.arrays import Floats, Ints
from spallcast.model.manifest import AnalogSettings, Matching
from spallcast.model.physics import Physics
from spallcast.model.query import DEFAULT_SAMPLES
from spallcast.rollout.analog_paths import AnalogPaths, Cases, Draws
from spallcast.rollout.library import Library, summary
from spallcast.uncertainty.spread import spread_of

from ..data.windows import fold_numbers, spread
from ..evaluation.metrics import crps
from .horizons import Scores
from .propagator import fit_propagator

LONGEST_HORIZON, FOLDS = 1024, 5
TUNING_CASES, TUNING_SAMPLES, CALIBRATION_CASES = 200, 32, 800
CASES_AT_A_TIME = 10
FLOOR = 0.01  # the least spread of a rollout, as a share of the one-step innovation
REACHES = {True: (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1), False: (1 / 512, 1 / 64, 1 / 8)}  # by same_step
SCENARIO_WEIGHTS = (1.0, 10.0, 100.0)


class Choice(NamedTuple):
    same_step: bool
    reach: float
    scenario_weight: float = 0.0
    forecast_share: tuple[float, ...] = ()


def fit_analogs(
    runs: list[Floats], window: int, physics: Physics, left_out: Floats | None, seed: int
) -> dict[str, AnalogSettings]:
    """By context. With `left_out` forecasts, also for calls that give a scenario."""
    trials = _Trials(runs, window, physics, left_out, seed)
    anywhere = [Choice(False, reach) for reach in REACHES[False]]
    at_step = [Choice(True, reach) for reach in REACHES[True]]
    chosen = {"window": trials.best(anywhere), "window+step": trials.best(at_step + anywhere)}
    if left_out is not None:
        chosen["window+scenario"] = trials.best(
            [chosen["window"]._replace(scenario_weight=w) for w in (0.0, *SCENARIO_WEIGHTS)]
        )
        chosen["window+step+scenario"] = trials.best_with_forecast()
    return {context: trials.calibrated(choice) for context, choice in chosen.items()}


def _successor(library: Library, run: int) -> int:
    """Where a path goes on when its analog ends: the likest window of another run."""
    rows = library.runs[run]
    ranked = library.nearest(summary(rows[None, -library.window :])[:, 0], len(rows), 2000)
    ranked = others if len(others := ranked[library.run_of[ranked] != run]) else ranked
    left = library.last_entry[library.run_of[ranked]] - ranked
    return int(ranked[np.argmax(left >= min(library.window, left.max() // 2))])


class _Trials:
    def __init__(
        self, runs: list[Floats], window: int, physics: Physics, left_out: Floats | None, seed: int
    ) -> None:
        self._runs, self._window, self._physics = runs, window, physics
        self._left_out, self._seed = left_out, seed
        self._folds = fold_numbers(len(runs), FOLDS, seed)
        self._library, self._propagator = cache(self._library_of), cache(self._propagator_of)
        self._mean_crps = cache(self._score)
        self._floor = np.zeros(runs[0].shape[1])
        innovation = np.sqrt(np.mean(self._paths(Choice(True, 1), None).innovations ** 2, axis=1))
        self._floor = np.maximum(FLOOR * innovation, 1e-6 * spread(np.concatenate(runs)))

    def _kept(self, fold: int | None) -> Ints:
        return np.flatnonzero(self._folds != fold)

    def _library_of(self, fold: int | None) -> tuple[Library, list[int]]:
        library = Library([self._runs[index] for index in self._kept(fold)], self._window)
        return library, [_successor(library, run) for run in range(len(library.runs))]

    def _propagator_of(self, fold: int | None, share: tuple[float, ...]) -> Floats:
        runs = [self._runs[index] for index in self._kept(fold)]
        if any(share) and self._left_out is not None:
            forecasts = self._left_out[self._kept(fold)]
            runs = [run - share * f[: len(run)] for run, f in zip(runs, forecasts, strict=True)]
        return fit_propagator(runs, self._window, fading=np.array(share or 0) > 0)

    def _paths(self, choice: Choice, fold: int | None) -> AnalogPaths:
        library, successors = self._library(fold)
        propagator = self._propagator(
            fold, choice.forecast_share if any(choice.forecast_share) else ()
        )
        matching = Matching(
            **choice._asdict(),
            propagator=propagator.tolist(),
            successors=successors,
            floor=self._floor.tolist(),
        )
        left_out = None if self._left_out is None else self._left_out[self._kept(fold)]
        return AnalogPaths(library, matching, self._physics, left_out)

    def _rollouts(
        self, choice: Choice, count: int, samples: int
    ) -> Iterator[tuple[Floats, Draws, Floats]]:
        """Paths and truth to the end of a run, from starts spread evenly over the runs' length."""
        d, rng = self._window, np.random.default_rng(self._seed)
        indices = np.resize(rng.permutation(len(self._runs)), count)
        # A tenth start on the first window, which alone reaches the longest horizons.
        shares = np.linspace(-0.1, 1, count, endpoint=False).clip(0)
        steps = d + (shares * [len(self._runs[index]) - d for index in indices]).astype(int)
        for fold in range(FOLDS):
            source, groups = self._paths(choice, fold), defaultdict(list)
            for index, step in zip(indices.tolist(), steps.tolist(), strict=True):
                if self._folds[index] == fold:
                    candidates = source.library.candidates(step if choice.same_step else None)[0]
                    groups[len(candidates)].append((index, step))
            for size, starts in groups.items():
                for first in range(0, len(starts), CASES_AT_A_TIME):
                    draws = Draws.of(size, choice.reach, samples, [self._seed, fold, first])
                    yield from self._followed(
                        source, starts[first : first + CASES_AT_A_TIME], draws
                    )

    def _followed(
        self, source: AnalogPaths, starts: list[tuple[int, int]], draws: Draws
    ) -> Iterator[tuple[Floats, Draws, Floats]]:
        """From each (run, step)."""
        matching, forecasts = source.matching, None
        if matching.scenario_weight and self._left_out is not None:
            forecasts = self._left_out[[index for index, _ in starts]]
        windows = np.array(
            [self._runs[index][step - self._window : step] for index, step in starts]
        )
        cases = Cases(
            windows, [step if matching.same_step else None for _, step in starts], forecasts
        )
        truths = [self._runs[index][step : step + LONGEST_HORIZON] for index, step in starts]
        [paths] = source.follow(
            cases, source.analogs(cases, draws), [slice(0, max(map(len, truths)))]
        )
        for own, truth in zip(paths, truths, strict=True):
            yield own[: len(truth)], draws, truth

    def _score(self, choice: Choice) -> Floats:
        """Each channel's mean CRPS."""
        scores = [
            crps(paths[..., draws.copies].swapaxes(1, 2), truth).mean(axis=0)
            for paths, draws, truth in self._rollouts(choice, TUNING_CASES, TUNING_SAMPLES)
        ]
        return np.mean(scores, axis=0)

    def best(self, choices: list[Choice]) -> Choice:
        return min(choices, key=lambda c: np.log(self._mean_crps(c) + self._floor).sum())

    def best_with_forecast(self) -> Choice:
        """A smooth channel gains by departing from its forecast; one that jumps may not."""
        k = len(self._floor)
        start = Choice(True, 1 / 8, SCENARIO_WEIGHTS[1])
        plain, departing = (
            self._mean_crps(start._replace(forecast_share=(s,) * k)) for s in (0.0, 1.0)
        )
        share = tuple(np.where(departing < plain, 1.0, 0.0).tolist())
        start = start._replace(forecast_share=share)
        pairs = product(REACHES[True][:-1], SCENARIO_WEIGHTS)
        return self.best([start._replace(reach=r, scenario_weight=w) for r, w in pairs])

    def calibrated(self, choice: Choice) -> AnalogSettings:
        parts = []
        for paths, draws, truth in self._rollouts(choice, CALIBRATION_CASES, DEFAULT_SAMPLES):
            found = spread_of(paths, draws.counts, np.diag(self._floor**2))
            wide = found.sides.max(axis=-1) > 2 * self._floor
            telling = wide | (np.abs(truth - found.mean) > self._floor)
            parts.append(Scores(np.arange(1, len(truth) + 1), *found.scores(truth), telling))
        tables = Scores.joined(parts).by_horizon()
        return AnalogSettings(**dict(self._paths(choice, None).matching), **dict(tables))

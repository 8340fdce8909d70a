"""Tunes and calibrates analog rollouts, by rolling out each fold of the runs from the others.

The library, the propagator and the successors of a trial all come from the other folds.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from spallcast.arrays import Bools, Floats, Ints, spread
from spallcast.model.manifest import AnalogSettings, Matching
from spallcast.model.query import DEFAULT_SAMPLES
from spallcast.physics import Physics
from spallcast.rollout.analog_paths import AnalogPaths, Cases, draw_analogs
from spallcast.rollout.library import Library, summary
from spallcast.uncertainty.ranks import Draws
from spallcast.uncertainty.spread import spread_of

from ..data.windows import fold_numbers
from ..evaluation.metrics import crps
from .effort import affordable
from .propagator import fit_propagator
from .routine import Trials, calibrate

LONGEST_HORIZON, FOLDS = 1024, 5
TUNING_CASES, TUNING_SAMPLES, CALIBRATION_CASES = 200, 32, 800
CASES_AT_A_TIME = 10
REACHES = {True: (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1), False: (1 / 512, 1 / 64, 1 / 8)}  # by same_step
SCENARIO_WEIGHTS = (1.0, 10.0, 100.0)


class Choice(NamedTuple):
    same_step: bool
    reach: float
    scenario_weight: float = 0.0
    forecast_share: tuple[float, ...] = ()


class Trial(NamedTuple):
    """One rollout of a run that its library lacked."""

    run: int
    last: Floats  # the window's last row
    truth: Floats
    paths: Floats  # rows × k × distinct
    draws: Draws


def fit_analogs(
    runs: list[Floats], window: int, physics: Physics, left_out: Floats | None, seed: int
) -> dict[str, AnalogSettings]:
    """By context. With `left_out` forecasts, also for calls that give a scenario."""
    tuner = _Tuner(runs, window, physics, left_out, seed)
    contexts = ["window", "window+step"]
    contexts += [f"{context}+scenario" for context in contexts if left_out is not None]
    return {context: tuner.calibrated(context) for context in contexts}


def _successor(library: Library, run: int) -> int:
    """Where a path goes on when its analog ends: the likest window of another run."""
    rows = library.runs[run]
    ranked = library.nearest(summary(rows[None, -library.window :])[:, 0], len(rows), 2000)
    ranked = others if len(others := ranked[library.run_of[ranked] != run]) else ranked
    left = library.last_entry[library.run_of[ranked]] - ranked
    return int(ranked[np.argmax(left >= min(library.window, left.max() // 2))])


class _Tuner:
    def __init__(
        self, runs: list[Floats], window: int, physics: Physics, left_out: Floats | None, seed: int
    ) -> None:
        self._runs, self._window, self._physics = runs, window, physics
        self._left_out, self._seed = left_out, seed
        self._folds = fold_numbers(len(runs), FOLDS, seed)
        self._library, self._propagator = cache(self._library_of), cache(self._propagator_of)
        self._crps = cache(self._crps_by_run)
        self._negligible = 1e-6 * spread(np.concatenate(runs))
        self._tuning_cases = affordable(TUNING_CASES, runs[0].shape[1])
        self._calibration_cases = affordable(CALIBRATION_CASES, runs[0].shape[1])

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
        )
        left_out = None if self._left_out is None else self._left_out[self._kept(fold)]
        return AnalogPaths(library, matching, self._physics, left_out)

    def _rollouts(
        self, choice: Choice, count: int, samples: int, wanted: Bools | None = None
    ) -> Iterator[Trial]:
        """To the end of a run, from starts spread evenly over the runs' length."""
        d, rng = self._window, np.random.default_rng(self._seed)
        indices = np.resize(rng.permutation(len(self._runs)), count)
        # A tenth start on the first window, which alone reaches the longest horizons.
        shares = np.linspace(-0.1, 1, count, endpoint=False).clip(0)
        steps = d + (shares * [len(self._runs[index]) - d for index in indices]).astype(int)
        for fold in range(FOLDS):
            source, groups = self._paths(choice, fold), defaultdict(list)
            for index, step in zip(indices.tolist(), steps.tolist(), strict=True):
                if self._folds[index] == fold and (wanted is None or wanted[index]):
                    candidates = source.library.candidates(step if choice.same_step else None)[0]
                    groups[len(candidates)].append((index, step))
            for size, starts in groups.items():
                for first in range(0, len(starts), CASES_AT_A_TIME):
                    draws = draw_analogs(size, choice.reach, samples, self._seed, fold, first)
                    yield from self._followed(
                        source, starts[first : first + CASES_AT_A_TIME], draws
                    )

    def _followed(
        self, source: AnalogPaths, starts: list[tuple[int, int]], draws: Draws
    ) -> Iterator[Trial]:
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
        for (index, _), window, truth, own in zip(starts, windows, truths, paths, strict=True):
            yield Trial(index, window[-1], truth, own[: len(truth)], draws)

    def _crps_by_run(self, choice: Choice) -> Floats:
        """`runs × k`: the sum of each run's trials' mean CRPS."""
        totals = np.zeros((len(self._runs), len(self._negligible)))
        trials = self._rollouts(choice, self._tuning_cases, TUNING_SAMPLES)
        for run, _, truth, paths, draws in trials:
            totals[run] += crps(paths[..., draws.follows].swapaxes(1, 2), truth).mean(axis=0)
        return totals

    def _best(self, context: str, among: Bools) -> Choice:
        """For the runs `among`."""

        def mean_crps(choice: Choice) -> Floats:
            return self._crps(choice)[among].sum(axis=0) / self._tuning_cases

        def best(choices: Iterable[Choice]) -> Choice:
            return min(choices, key=lambda c: np.log(mean_crps(c) + self._negligible).sum())

        anywhere = [Choice(False, reach) for reach in REACHES[False]]
        if context == "window":
            return best(anywhere)
        if context == "window+step":
            return best([Choice(True, reach) for reach in REACHES[True]] + anywhere)
        if context == "window+scenario":
            plain = best(anywhere)
            return best(plain._replace(scenario_weight=w) for w in (0.0, *SCENARIO_WEIGHTS))
        # A smooth channel gains by departing from its forecast; one that jumps may not.
        start, k = Choice(True, 1 / 8, SCENARIO_WEIGHTS[1]), len(self._negligible)
        staying, departing = (
            mean_crps(start._replace(forecast_share=(s,) * k)) for s in (0.0, 1.0)
        )
        start = start._replace(forecast_share=tuple((1.0 * (departing < staying)).tolist()))
        pairs = product(REACHES[True][:-1], SCENARIO_WEIGHTS)
        return best(start._replace(reach=r, scenario_weight=w) for r, w in pairs)

    def calibrated(self, context: str) -> AnalogSettings:
        def predict(wanted: Bools) -> Trials:
            choice = self._best(context, ~wanted)
            trials = self._rollouts(choice, self._calibration_cases, DEFAULT_SAMPLES, wanted)
            return Trials.joined(
                [
                    Trials.of(run, last, truth, spread_of(paths, draws.counts))
                    for run, last, truth, paths, draws in trials
                ]
            )

        title = f"rollouts from {context}"
        bands = calibrate(
            predict, len(self._runs), self._physics, self._seed, title, by_horizon=True
        )
        choice = self._best(context, np.ones(len(self._runs), dtype=bool))
        return AnalogSettings(**dict(self._paths(choice, None).matching), **dict(bands))

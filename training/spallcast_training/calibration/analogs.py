"""Tunes and calibrates analog rollouts. Each run is forecast from the others alone."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from spallcast.arrays import Bools, Floats
from spallcast.model.card import AnalogSettings, Matching, Physics
from spallcast.model.checks import DEFAULT_SAMPLES
from spallcast.model.graph import UNKNOWN_STEP
from spallcast.rollout.analogs import Follower, Library, draw
from spallcast.rollout.feedback import moments
from spallcast.uncertainty.conformal import Thresholds
from spallcast.uncertainty.ellipse import deviations, gaussian_gamma, mahalanobis_sq

from ..data.windows import spread
from ..evaluation.metrics import crps
from .propagator import fit_propagator

LONGEST_HORIZON = 1024
TUNING_CASES, TUNING_SAMPLES, CALIBRATION_CASES = 200, 48, 800
FLOOR = 0.01  # the least spread of a rollout, as a share of the one-step innovation
FEWEST_SCORES = 200
LEAST_WIDTH = 0.65  # of an interval, as a share of the Gaussian one


class Choice(NamedTuple):
    same_step: bool
    reach: float


AT_SAME_STEP = [Choice(True, reach) for reach in (1 / 16, 1 / 8, 1 / 4, 1)]
AT_ANY_STEP = [Choice(False, reach) for reach in (1 / 512, 1 / 64, 1 / 8)]


def fit_analogs(runs: list[Floats], window: int, physics: Physics, seed: int) -> AnalogSettings:
    library = Library(runs, window)
    propagator = fit_propagator(runs, window)
    successors = [_successor(library, index) for index in range(len(runs))]
    follower = Follower(library, propagator, successors, physics)
    innovation = np.sqrt(np.mean(follower.innovations**2, axis=1))
    floor = np.maximum(FLOOR * innovation, 1e-6 * spread(np.concatenate(runs)))
    trials = _Trials(library, follower, floor, seed)

    scores = {choice: trials.mean_crps(choice) for choice in AT_SAME_STEP + AT_ANY_STEP}

    def best(choices: list[Choice]) -> Choice:
        return min(choices, key=lambda choice: np.log(scores[choice] + floor).sum())

    return AnalogSettings(
        propagator=propagator.tolist(),
        successors=successors,
        floor=floor.tolist(),
        with_step=trials.calibrated(best(AT_SAME_STEP + AT_ANY_STEP)),
        without_step=trials.calibrated(best(AT_ANY_STEP)),
    )


def _successor(library: Library, run: int) -> int:
    """Where a path goes on when its analog ends: the likest window of another run."""
    rows = library.runs[run]
    entries = library.at_step(len(rows))
    if not len(entries):
        entries = library.everywhere[library.run_of[library.everywhere] != run]
        left = library.last_entry[library.run_of[entries]] - entries
        entries = entries[left >= min(library.window, left.max() // 2)]
    return int(library.by_likeness(rows[-library.window :], entries)[0])


class _Trials:
    def __init__(self, library: Library, follower: Follower, floor: Floats, seed: int) -> None:
        self._library, self._follower, self._floor, self._seed = library, follower, floor, seed

    def _forecasts(
        self, choice: Choice, cases: int, samples: int
    ) -> Iterator[tuple[Floats, Floats]]:
        """Paths and truth to the end of a run, from starts spread evenly over the runs' length."""
        library, d = self._library, self._library.window
        starts, rng = (np.random.default_rng([self._seed, stream]) for stream in (0, 1))
        # A tenth start on the first window, which alone reaches the longest horizons.
        shares = starts.permutation(np.linspace(-0.1, 1, cases, endpoint=False).clip(0))
        for case, share in enumerate(shares):
            index = case % len(library.runs)
            run = library.runs[index]
            step = d + int(share * (len(run) - d))
            window, truth = run[step - d : step], run[step : step + LONGEST_HORIZON]
            ranked = library.analogs(window, step if choice.same_step else UNKNOWN_STEP, index)
            entries = draw(ranked, choice.reach, samples, rng)
            [paths] = self._follower.paths(window, entries, [len(truth)])
            yield paths, truth

    def mean_crps(self, choice: Choice) -> Floats:
        forecasts = self._forecasts(choice, TUNING_CASES, TUNING_SAMPLES)
        return np.mean([crps(paths, truth).mean(axis=0) for paths, truth in forecasts], axis=0)

    def calibrated(self, choice: Choice) -> Matching:
        parts = []
        for paths, truth in self._forecasts(choice, CALIBRATION_CASES, DEFAULT_SAMPLES):
            mean, covariance = moments(paths, np.diag(self._floor**2))
            sigma, error = deviations(covariance), truth - mean
            # Where paths and truth all rest, any band is right. Counting those cases would
            # narrow the bands of the others.
            telling = (sigma > 2 * self._floor) | (np.abs(error) > self._floor)
            horizon = np.arange(1, len(truth) + 1)
            parts.append(
                (horizon, mahalanobis_sq(error, covariance), np.abs(error) / sigma, telling)
            )
        horizon, joint, by_channel, telling = map(np.concatenate, zip(*parts, strict=True))

        def scores(values: Floats, chosen: Any, in_bin: Bools) -> Floats:
            enough = np.count_nonzero(chosen & in_bin) >= FEWEST_SCORES
            return values[chosen & in_bin if enough else in_bin]

        ends = _bin_ends(int(horizon.max()))
        thresholds = []
        for low, high in zip([0, *ends], ends, strict=False):
            in_bin = (low < horizon) & (horizon <= high)
            channels = [scores(*pair, in_bin) for pair in zip(by_channel.T, telling.T, strict=True)]
            table = Thresholds.from_scores(scores(joint, telling.any(axis=1), in_bin), channels)
            thresholds.append(_not_too_narrow(table))
        return Matching(**choice._asdict(), horizons=ends, thresholds=thresholds)


def _not_too_narrow(table: Thresholds) -> Thresholds:
    """For a channel that mostly rests, a narrow band around the mean would miss "no change"."""
    widths = [
        [max(width, round(LEAST_WIDTH * gaussian_gamma(level, 1) ** 0.5, 4)) for width in row]
        for level, row in zip(table.levels, table.half_widths, strict=True)
    ]
    return table.model_copy(update={"half_widths": widths})


def _bin_ends(longest: int) -> list[int]:
    """Horizons share thresholds in bins that end at 1, 3, 9, 27 … and at the longest."""
    return [*(3**power for power in range(9) if 1.5 * 3**power < longest), longest]

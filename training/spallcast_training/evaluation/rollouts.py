"""Rollout scores, beside those of the training ensemble at the same step."""

from typing import Any, NamedTuple

import numpy as np

from spallcast import DivergenceError, Emulator
from spallcast.arrays import Floats
from spallcast.model.bundle import Bundle

from .metrics import crps, plain, r_squared

BAND = 0.9
HORIZON_BINS = (1, 10, 30, 100, 300, 1000)


class Rows(NamedTuple):
    """Forecast rows of one or more runs. Each field is `rows × k`."""

    truth: Floats
    mean: Floats
    crps: Floats
    covered: Floats

    def scores(self, chosen: Any = slice(None)) -> dict[str, Any]:
        return {
            "r2": plain(r_squared(self.truth[chosen], self.mean[chosen])),
            "crps": plain(self.crps[chosen].mean(axis=0)),
            "coverage": plain(self.covered[chosen].mean(axis=0)),
        }


def _rows(truth: Floats, mean: Floats, draws: Floats, low: Floats, high: Floats) -> Rows:
    return Rows(truth, mean, crps(draws, truth), ((low <= truth) & (truth <= high)).astype(float))


def _ensemble_rows(ensemble: list[Floats], truth: Floats, start: int) -> Rows:
    """A training run that has ended holds its last row."""
    steps = np.arange(start, start + len(truth))
    draws = np.stack([run[steps.clip(None, len(run) - 1)] for run in ensemble], axis=1)
    low, high = np.quantile(draws, [(1 - BAND) / 2, (1 + BAND) / 2], axis=1)
    return _rows(truth, draws.mean(axis=1), draws, low, high)


def score_rollouts(
    bundle: Bundle, runs: list[Floats], start: int, use_step: bool = True
) -> dict[str, Any]:
    """Roll each run out from the window before row `start` to its end.

    A rollout that diverges is counted, and its run is left out of both sets of scores.
    """
    emulator, d = Emulator(bundle), bundle.manifest.window
    model, ensemble, diverged = [], [], 0
    for run in (run for run in runs if len(run) > start):
        window, truth = run[start - d : start], run[start : start + HORIZON_BINS[-1]]
        try:
            step = start if use_step else None
            result = emulator.rollout(window, len(truth), step, paths=True, alpha=BAND)
        except DivergenceError:
            diverged += 1
            continue
        assert result.paths is not None
        low, high = np.moveaxis(result.interval, -1, 0)
        model.append(_rows(truth, result.mean, result.paths.swapaxes(0, 1), low, high))
        ensemble.append(_ensemble_rows(bundle.runs, truth, start))
    summary = {"start": start, "band": BAND, "runs": len(model), "diverged": diverged}
    if not model:
        return summary
    return summary | {"model": _by_horizon(model), "ensemble": _by_horizon(ensemble)}


def _by_horizon(parts: list[Rows]) -> dict[str, Any]:
    rows = Rows(*map(np.concatenate, zip(*parts, strict=True)))
    horizon = np.concatenate([np.arange(1, len(part.truth) + 1) for part in parts])
    longest = int(horizon.max())
    bins = [
        {
            "horizons": [low + 1, min(high, longest)],
            **rows.scores((low < horizon) & (horizon <= high)),
        }
        for low, high in zip((0, *HORIZON_BINS), HORIZON_BINS, strict=False)
        if low < longest
    ]
    return rows.scores() | {"by_horizon": bins}

"""Every score of a model on some runs, and a verdict on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spallcast.errors import InputError
from spallcast.model.bundle import Bundle
from spallcast.reading import Dataset

from .forecasts import score_forecasts
from .free_runs import score_free_runs
from .metrics import VENTILES
from .one_step import OneStepScores
from .rollouts import score_rollouts
from .verdict import verdict


def score(
    bundle: Bundle, data: Dataset, use_step: bool = True, starts: Sequence[int] | None = None
) -> dict[str, Any]:
    """Rollouts begin at `starts`. An undriven model's default: its first window, and mid-run."""
    card, runs, lengths = bundle.manifest, data.runs, [len(run) for run in data.runs]
    if not starts and not card.drives:
        starts = sorted({card.window, max(card.window, int(np.median(lengths)) // 2)})
    if starts and (min(starts) < card.window or max(starts) >= max(lengths)):
        raise InputError(f"--rollout-from takes steps from {card.window} to {max(lengths) - 1}.")
    warnings = list(data.warnings)
    trained_on = {run.rows.tobytes() for run in bundle.runs if np.ptp(run.rows, axis=0).any()}
    if seen := sum(run.rows.tobytes() in trained_on for run in runs):
        warnings.append(
            f"{seen} of these runs were given to `train`, so the scores flatter the model."
        )
    if card.scenario and not data.scenario:
        warnings.append("With no --design, the model is judged without its scenario.")
    one_step = OneStepScores(bundle, runs, use_step)
    scores = {
        "model": card.name,
        "channels": [channel.name for channel in card.channels],
        "units": [channel.unit for channel in card.channels],
        "calibration": card.calibrations[0],
        "step_given": use_step,
        "runs": len(runs),
        "windows": len(one_step.rows.truth),
        "ventiles": list(VENTILES),
        "free_run": score_free_runs(bundle, runs) if card.drives else None,
        "forecast": score_forecasts(bundle, runs) if card.forecasts and data.scenario else None,
        "one_step": one_step.scores(),
        "rollouts": [score_rollouts(bundle, runs, start, use_step) for start in starts or ()],
        "warnings": warnings,
    }
    return scores | {"verdict": verdict(scores)}

"""`spallcast evaluate`: every score of a model on some runs, and a verdict on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spallcast.errors import InputError
from spallcast.model.bundle import Bundle
from spallcast.reading import Runs

from .metrics import VENTILES
from .one_step import OneStep
from .rollouts import score_rollouts
from .verdict import verdict


def assess(
    bundle: Bundle, runs: Runs, use_step: bool = True, starts: Sequence[int] | None = None
) -> dict[str, Any]:
    """Rollouts begin at `starts`: by default at the first window, and in mid-run."""
    card, lengths = bundle.manifest, [len(run) for run in runs.values]
    starts = starts or sorted({card.window, max(card.window, int(np.median(lengths)) // 2)})
    if min(starts) < card.window or max(starts) >= max(lengths):
        raise InputError(f"--rollout-from takes steps from {card.window} to {max(lengths) - 1}.")
    warnings, trained_on = list(runs.warnings), {run.tobytes() for run in bundle.runs}
    if seen := sum(run.tobytes() in trained_on for run in runs.values):
        warnings.append(
            f"{seen} of these runs were given to `train`, so the scores flatter the model."
        )
    scores = {
        "model": card.name,
        "channels": [channel.name for channel in card.channels],
        "units": [channel.unit for channel in card.channels],
        "calibration": card.calibrations[0],
        "step_given": use_step,
        "runs": len(lengths),
        "windows": sum(lengths) - card.window * len(lengths),
        "ventiles": list(VENTILES),
        "one_step": OneStep(bundle, runs.values, use_step).scores(),
        "rollouts": [score_rollouts(bundle, runs.values, start, use_step) for start in starts],
        "warnings": warnings,
    }
    return scores | {"verdict": verdict(scores)}

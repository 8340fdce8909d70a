"""Recipe `calibrated` for a driven model: trained on its free runs, and cross-validated."""

from typing import Any

import numpy as np

from spallcast.arrays import Floats
from spallcast.errors import TrainingError
from spallcast.model.inputs import Inputs
from spallcast.physics import Physics
from spallcast.reading import Dataset

from ..calibration.driven import DrivenCalibration
from ..data.windows import Windows, fold_numbers
from ..evaluation.baselines import fit_baselines, linear_free_run
from ..evaluation.metrics import plain, r_squared
from ..evaluation.one_step import NextRows, baseline_rows
from ..networks.export import export_one_step
from ..networks.features import with_defaults
from ..networks.free_run_errors import FreeRuns, left_out_free_runs
from ..networks.novelty import fit_novelty
from ..networks.response import FOLDS, ResponseNetwork, fit_response
from ..networks.trunk import Encoder
from .plan import Fitted, Plan
from .single_steps import FEWEST_CALIBRATION_WINDOWS

MOST_ROWS = 50_000


def driven(data: Dataset, plan: Plan) -> Fitted:
    windows, physics = Windows(data.runs, plan.window), Physics(data.channels)
    if len(windows) < FEWEST_CALIBRATION_WINDOWS:
        raise TrainingError(
            f"The runs give only {len(windows)} steps, too few to calibrate. Add runs."
        )
    folds, encoder = fold_numbers(len(data.runs), FOLDS, plan.seed), Encoder(windows, 0)
    response = fit_response(windows, folds, encoder, physics, plan.seed, plan.epochs)
    chosen = np.random.default_rng(plan.seed).permutation(len(windows))[:MOST_ROWS]
    (inputs, truth), runs = windows.one_step(chosen), windows.run_of[chosen]
    given = {context.context(False): context for context in inputs.variants()}  # the fullest first
    free_runs = {
        name: left_out_free_runs(response, windows, folds, tuple(inputs.keys() - own), plan.seed)
        for name, own in given.items()
    }
    means = {
        name: _left_out_means(response, own, folds[runs], windows, physics)
        for name, own in given.items()
    }

    fullest = next(iter(given))
    errors = DrivenCalibration(response, encoder, free_runs, windows, plan.seed, plan.epochs)
    fields: dict[str, Any] = {
        "calibrations": ["conformal", "gaussian"],
        "gives_chance_of_change": True,
        "calibration": errors.one_step(runs, truth, given, means),
        "gives_interval_if_changed": True,
        "moves": {name: errors.moves(runs, truth, given[name], means[name]) for name in given},
        "free_run": {name: errors.free_run(name, physics) for name in given},
    }

    known, held_out = (
        Windows(data.subset(np.flatnonzero(f)).runs, plan.window) for f in (folds > 0, folds == 0)
    )
    trials = free_runs[fullest]
    first = folds[trials.runs] == 0
    free = trials.windows(MOST_ROWS, ~first), trials.windows(MOST_ROWS, first)
    novelty = fit_novelty(known, held_out, encoder, plan.seed, plan.epochs, free)
    graphs = export_one_step([response, errors.served, *novelty], windows, physics)
    one_step = NextRows(truth, means[fullest], errors.covariance(inputs, runs))
    scores = _scores(data, plan.window, folds, inputs, folds[runs], one_step, trials)
    parameters = response.parameters + errors.served.parameters
    return Fitted(graphs, parameters, len(data.runs), scores, fields)


def _left_out_means(
    response: ResponseNetwork, inputs: Inputs, folds: np.ndarray, data: Windows, physics: Physics
) -> Floats:
    mean = np.empty((inputs.count, data.channels))
    for fold in np.unique(folds).tolist():
        given = with_defaults(inputs.take(folds == fold), data)
        mean[folds == fold] = response.next_row(given, fold + 1)
    return physics.confine(mean, inputs["window"][:, -1])


def _scores(
    data: Dataset,
    window: int,
    folds: np.ndarray,
    inputs: Inputs,
    fold_of: np.ndarray,
    model: NextRows,
    trials: FreeRuns,
) -> dict[str, Any]:
    """Each fold is predicted by a network, and by baselines, that lacked it."""
    parts, linear = [], np.empty_like(trials.free)
    for fold in np.unique(fold_of).tolist():
        others = Windows(data.subset(np.flatnonzero(folds != fold)).runs, window)
        baselines, rows, cases = fit_baselines(others), fold_of == fold, folds[trials.runs] == fold
        parts.append(baseline_rows(baselines, inputs.take(rows), model.truth[rows]))
        given = trials.inputs.take(cases)
        linear[cases] = linear_free_run(np.array(baselines.coefficients), given, linear.shape[1])
    scores = {"model": model.accuracy()}
    scores |= {
        name: NextRows.joined([part[name] for part in parts]).accuracy() for name in parts[0]
    }
    going = ~np.isnan(trials.truth[..., 0]) & trials.from_rest[:, None]
    for name, free in (("model", trials.free), ("linear", linear)):
        scores[name]["free_run_r2"] = plain(r_squared(trials.truth[going], free[going]))
    return scores

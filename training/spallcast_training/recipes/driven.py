"""Recipe `calibrated` for a driven model: trained on its free runs, and cross-validated."""

from typing import Any

import numpy as np

from spallcast.arrays import Floats
from spallcast.errors import TrainingError
from spallcast.model.inputs import Inputs
from spallcast.model.physics import Physics
from spallcast.reading import Dataset
from spallcast.uncertainty.ellipse import deviations

from ..calibration.free_run import calibrate_free_run, correlation_of
from ..calibration.one_step import thresholds, variance_floor
from ..data.windows import Windows, fold_numbers
from ..evaluation.baselines import fit_baselines, linear_free_run
from ..evaluation.metrics import plain, r_squared
from ..evaluation.one_step import NextRows, baseline_rows
from ..networks.export import export_one_step
from ..networks.features import with_defaults
from ..networks.free_run_errors import Trials, fit_errors, left_out_trials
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
    left_out = [(), ("scenario",)] if data.scenario else [()]  # the first gives every input
    trials = [left_out_trials(response, windows, folds, names, plan.seed) for names in left_out]
    errors = fit_errors(response, encoder, trials, plan.seed, plan.epochs)

    chosen = np.random.default_rng(plan.seed).permutation(len(windows))[:MOST_ROWS]
    inputs, truth = windows.one_step(chosen)
    fold_of = folds[windows.run_of[chosen]]

    def one_step(given: Inputs) -> NextRows:
        mean = _left_out_means(response, given, fold_of, windows, physics)
        return NextRows(
            truth, mean, errors.outputs(with_defaults(given, windows))["covariance"].numpy()
        )

    found = one_step(inputs)
    error = truth - found.mean
    errors.correlation = correlation_of(error / deviations(found.covariance))
    overall = error.T @ error / len(error) + errors.floor
    errors.floor += variance_floor(
        error, one_step(inputs).covariance, overall, len(windows), errors.parameters
    )
    fields: dict[str, Any] = {"calibration": {}, "free_run": {}}
    for names, trial in zip(left_out, trials, strict=True):
        found, context = one_step(inputs.without(*names)), inputs.without(*names).context(False)
        fields["calibration"][context] = thresholds(truth - found.mean, found.covariance)
        variance = errors.variances_of(trial)
        fields["free_run"][context] = calibrate_free_run(
            trial.truth, trial.free, variance, response.scale
        )

    known, held_out = (
        Windows(data.subset(np.flatnonzero(f)).runs, plan.window) for f in (folds > 0, folds == 0)
    )
    first = folds[trials[0].runs] == 0
    free = trials[0].windows(MOST_ROWS, ~first), trials[0].windows(MOST_ROWS, first)
    novelty = fit_novelty(known, held_out, encoder, plan.seed, plan.epochs, free)
    graphs = export_one_step([response, errors, novelty], windows, physics)
    scores = _scores(data, plan.window, folds, inputs, fold_of, one_step(inputs), trials[0])
    fields |= {"calibrations": ["conformal", "gaussian"], "gives_chance_of_change": True}
    return Fitted(graphs, response.parameters + errors.parameters, len(data.runs), scores, fields)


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
    trials: Trials,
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

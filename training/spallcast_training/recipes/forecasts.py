"""The forecaster's part of a bundle: its graph, its scores and its calibrated bands."""

import numpy as np

from spallcast.arrays import Floats, Ints
from spallcast.model.graph import FORECASTER
from spallcast.physics import Physics
from spallcast.reading import Dataset

from ..calibration.forecast import calibrate_forecast
from ..evaluation.forecasts import left_out_scores
from ..forecaster.fit import fit_forecaster
from .plan import Fitted, Plan


def add_forecaster(fitted: Fitted, data: Dataset, kept: Ints, plan: Plan) -> Floats:
    """Adds it to `fitted`, and returns the left-out forecasts of the runs that the bundle keeps."""
    physics = Physics(data.channels)
    graph, left_out, parameters = fit_forecaster(data.runs, plan.seed, plan.epochs)
    fitted.graphs[FORECASTER] = graph
    fitted.parameters += parameters
    physics.confine_paths(left_out)
    if fitted.scores:
        for who, scores in left_out_scores(data.runs, left_out, plan.seed).items():
            fitted.scores[who] |= scores
    left_out, runs = _compact(left_out[kept]), data.subset(kept).runs
    fitted.fields["forecast"] = calibrate_forecast(runs, left_out, physics, plan.seed)
    return left_out


def _compact(forecasts: Floats) -> Floats:
    """Rounds to seven digits of each channel's size, which lets the bundle compress them."""
    grain = 2.0 ** (np.frexp(np.abs(forecasts).max(axis=(0, 1)))[1] - 23)
    return np.round(forecasts / grain) * grain

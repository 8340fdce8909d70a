"""Split-conformal thresholds for one step, from runs that the network never saw."""

import numpy as np

from spallcast.model.card import StepCalibration
from spallcast.model.graph import UNKNOWN_STEP, Graph
from spallcast.uncertainty.conformal import Thresholds
from spallcast.uncertainty.ellipse import deviations, mahalanobis_sq

from ..data.windows import Windows


def calibrate(graph: Graph, held_out: Windows) -> StepCalibration:
    return StepCalibration(
        with_step=_thresholds(graph, held_out, give_step=True),
        without_step=_thresholds(graph, held_out, give_step=False),
    )


def _thresholds(graph: Graph, held_out: Windows, give_step: bool) -> Thresholds:
    joint, by_channel = [], []
    for windows, targets, steps in held_out.chunks():
        given = steps if give_step else np.full_like(steps, UNKNOWN_STEP)
        mean, covariance, _ = graph(windows, given)
        joint.append(mahalanobis_sq(targets - mean, covariance))
        by_channel.append(np.abs(targets - mean) / deviations(covariance))
    return Thresholds.from_scores(np.concatenate(joint), list(np.concatenate(by_channel).T))

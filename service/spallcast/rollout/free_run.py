"""The rollout of a driven model: its mean fed back, under the drive that it is given.

The network also says how a free run's error evolves. Each row keeps a share of the variance and
adds some:  variance[t] = memory[t] · variance[t − 1] + growth[t].  So the band widens while the
load works on the material, narrows as the material forgets, and stands still at rest.
"""

import numpy as np

from ..arrays import Floats
from ..cancel import checkpoint
from ..model.inputs import Inputs
from ..model.one_step import OneStep
from ..model.query import Query
from ..uncertainty.ellipse import gaussian_gamma
from ..uncertainty.spread import Spread
from .engine import Outlook, stretches
from .feedback import LONE_CALL, fed_back

PATH_LEVEL = 0.8  # paths are scaled to agree with the calibrated interval of this level


def free_run(model: OneStep, inputs: Inputs, horizon: int) -> tuple[Floats, ...]:
    """Each row's mean, variance and memory, `n × horizon × k`, and its novelty."""
    mean, variance, memory = np.empty((3, inputs.count, horizon, len(model.manifest.channels)))
    novelty, before = np.empty(mean.shape[:2]), 0.0
    for row, found in enumerate(fed_back(model, inputs, horizon, "memory", "growth", "novelty")):
        mean[:, row], memory[:, row], growth, novelty[:, row] = found
        variance[:, row] = before = found[1] * before + growth
    return mean, variance, memory, novelty


def free_spread(mean: Floats, variance: Floats, correlation: Floats) -> Spread:
    sigma = np.sqrt(variance)
    return Spread.even(mean, correlation * (sigma[..., :, None] * sigma[..., None, :]))


class FreeRun:
    def __init__(self, model: OneStep) -> None:
        self._model = model

    def cost(self, query: Query) -> int:
        drawn = query.draws // 8 if query.paths or query.exceed else 0
        return query.horizon * (LONE_CALL + drawn)

    def run(self, inputs: Inputs, query: Query) -> Outlook:
        model, card = self._model, self._model.manifest
        settings, level = (
            card.free_run[inputs.context(False)],
            model.level(query.alpha, query.calibration),
        )
        outlook, correlation = (
            Outlook.blank(inputs.count, query, card),
            np.array(settings.correlation),
        )
        size = level.by_horizon(settings, query.horizon)
        mean, variance, memory, novelty = free_run(model, inputs, query.horizon)
        outlook.fill(..., slice(None), free_spread(mean, variance, correlation), size)
        outlook.familiar = np.logical_and.accumulate(novelty <= 1, axis=1)
        last = inputs["window"][:, -1]
        moved = np.diff(mean, axis=1, prepend=last[:, None]).any(axis=2)
        outlook.uncalibrated = moved.cumsum(axis=1) > settings.horizons[-1]  # rest adds no error
        if query.paths or query.exceed:
            widths = level._replace(alpha=PATH_LEVEL).by_horizon(settings, query.horizon)
            scale = np.sqrt(variance) * widths.half_widths / gaussian_gamma(PATH_LEVEL, 1) ** 0.5
            kept = memory[:, 1:] * variance[:, :-1] / variance[:, 1:]
            kept = np.concatenate([0 * memory[:, :1], kept.clip(0, 1)], axis=1)
            root = np.linalg.cholesky(correlation)
            for case, parts in enumerate(zip(last, mean, scale, kept, strict=True)):
                self._sample(outlook, case, query, root, *parts)
        return outlook

    def _sample(
        self, outlook: Outlook, case: int, query: Query, root: Floats, *course: Floats
    ) -> None:
        """Paths are the mean plus a normal error that keeps the share `kept` of its variance."""
        (last, mean, scale, kept), model = course, self._model
        rng, error = np.random.default_rng(query.seed), np.zeros((query.draws, len(last)))
        for rows in stretches(query.horizon, query.draws):
            checkpoint()
            noise = rng.standard_normal((len(mean[rows]), *error.shape)) @ root.T
            noise *= np.sqrt(1 - kept[rows, None])
            for row, share in zip(noise, np.sqrt(kept[rows]), strict=True):
                row += share * error
                error = row
            paths = (mean[rows, None] + scale[rows, None] * noise).swapaxes(0, 1)
            last = model.physics.confine_paths(paths, last)[:, -1]
            for channel, value in query.exceed_by_index(model.manifest).items():
                outlook.exceedance[channel][case, rows] = (paths[..., channel] > value).mean(axis=0)
            if outlook.paths is not None:
                outlook.paths[case, :, rows] = paths[: query.samples]

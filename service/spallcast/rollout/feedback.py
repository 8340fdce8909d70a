"""Rollouts that feed the one-step network its own output: its means, or draws from its normal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..cancel import checkpoint
from ..errors import InputError
from ..model.inputs import Inputs
from ..model.one_step import OneStep
from ..model.query import Query
from ..uncertainty.spread import Spread, spread_of
from .engine import DivergenceCheck, Engine, Outlook, stretches

LONE_CALL = 32  # a call of the graph on one window costs as much as so many windows in a batch


def fed_back(
    model: OneStep, inputs: Inputs, horizon: int, *outputs: str
) -> Iterator[Sequence[np.ndarray]]:
    """The graph's mean and other `outputs` for each row ahead, as each mean joins the window."""
    windows, check = inputs["window"], DivergenceCheck(model.manifest)
    for ahead in range(horizon):
        checkpoint()
        found = model.graph(inputs.later(ahead, windows), "mean", *outputs)
        check(found[0][:, None], ahead)
        windows = np.concatenate([windows[:, 1:], found[0][:, None]], axis=1)
        yield found


class MeanFeedback:
    """Method "mean". Its covariances are one-step, and would make intervals look far too sure.

    So where a calibrated `sampler` is given, each interval is widened to hold the sampler's.
    """

    def __init__(self, model: OneStep, sampler: Engine | None) -> None:
        self._model, self._sampler = model, sampler

    def cost(self, query: Query) -> int:
        return LONE_CALL * query.horizon + (self._sampler.cost(query) if self._sampler else 0)

    def run(self, inputs: Inputs, query: Query) -> Outlook:
        model, card, horizon = self._model, self._model.manifest, query.horizon
        if query.exceed and not self._sampler:
            raise InputError('exceed needs paths, and method "mean" draws none. Use "sample".')
        outlook = replace(Outlook.blank(inputs.count, query, card), uncertainty="one-step")
        for row, found in enumerate(fed_back(model, inputs, horizon, "covariance", "novelty")):
            outlook.mean[:, row], outlook.covariance[:, row] = found[:2]
            outlook.familiar[:, row] = found[2] <= 1
        np.logical_and.accumulate(outlook.familiar, axis=1, out=outlook.familiar)
        size = model.sizes(
            model.level(query.alpha, query.calibration), inputs, model.placed(inputs, horizon)[0]
        )
        outlook.fill(..., slice(None), Spread.even(outlook.mean, outlook.covariance), size)
        outlook.uncalibrated[:, card.domain.steps - card.window :] = True
        if self._sampler:
            sampled, ends = self._sampler.run(inputs, query), outlook.interval
            np.minimum(ends[..., 0], sampled.interval[..., 0], out=ends[..., 0])
            np.maximum(ends[..., 1], sampled.interval[..., 1], out=ends[..., 1])
            outlook.exceedance, outlook.uncalibrated = sampled.exceedance, sampled.uncalibrated
        return outlook


class SampledFeedback:
    """The paper's rollout: each path's next row is drawn from the predicted normal."""

    def __init__(self, model: OneStep) -> None:
        self._model, self._check = model, DivergenceCheck(model.manifest)

    def cost(self, query: Query) -> int:
        return query.horizon * query.draws

    def run(self, inputs: Inputs, query: Query) -> Outlook:
        card = self._model.manifest
        outlook = Outlook.blank(inputs.count, query, card)
        for case in range(inputs.count):
            self._sample(inputs.take(np.full(query.draws, case)), query, outlook, case)
        np.logical_and.accumulate(outlook.familiar, axis=1, out=outlook.familiar)
        outlook.uncalibrated[:, card.domain.steps - card.window :] = True
        return outlook

    def _sample(self, copies: Inputs, query: Query, outlook: Outlook, case: int) -> None:
        model, rng, windows = self._model, np.random.default_rng(query.seed), copies["window"]
        (draws, _, k), size = windows.shape, model.level(query.alpha, query.calibration).size(None)
        for rows in stretches(query.horizon, draws):
            means, paths = np.empty((2, rows.stop - rows.start, draws, k))
            within = np.empty((len(means), k, k))
            for row, ahead in enumerate(range(rows.start, rows.stop)):
                checkpoint()
                now = copies.later(ahead, windows)
                means[row], covariance, novelty = model.graph(now, "mean", "covariance", "novelty")
                self._check(means[row, :, None], ahead)
                root, noise = np.linalg.cholesky(covariance), rng.standard_normal((draws, k))
                paths[row] = means[row] + np.einsum("sij,sj->si", root, noise)
                model.physics.confine(paths[row], windows[:, -1])
                within[row] = covariance.mean(axis=0)
                outlook.familiar[case, ahead] = 2 * np.count_nonzero(novelty <= 1) >= draws
                windows = np.concatenate([windows[:, 1:], paths[row, :, None]], axis=1)
            # The law of total variance: less noisy than the paths' covariance, and never singular.
            spread = spread_of(means.swapaxes(1, 2).copy(), np.ones(draws), within)
            outlook.fill(case, rows, spread if model.manifest.lopsided else spread.evened(), size)
            for channel, value in query.exceed_by_index(model.manifest).items():
                outlook.exceedance[channel][case, rows] = (paths[..., channel] > value).mean(axis=1)
            if outlook.paths is not None:
                outlook.paths[case, :, rows] = paths[:, : query.samples].swapaxes(0, 1)

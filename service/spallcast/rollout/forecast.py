"""A whole run from its scenario: the forecaster's mean, and its neighbours' errors around it."""

from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..cancel import checkpoint
from ..model.bundle import FORECASTER, Bundle
from ..model.graph import Graph
from ..model.inputs import Inputs
from ..model.one_step import OneStep
from ..model.query import Query
from ..uncertainty.spread import Spread
from .engine import Outlook
from .neighbours import LeftOutErrors

FEWEST_RUNS = 5  # that must reach a row for its spread to mean something


def with_margin(spread: Spread, margin: list[float]) -> Spread:
    """For a path band, which one small miss on a quiet row would otherwise widen everywhere."""
    return spread._replace(sides=spread.sides + np.array(margin)[:, None])


class Forecaster:
    def __init__(self, model: OneStep, bundle: Bundle) -> None:
        assert bundle.manifest.forecast
        self._model, self._bundle, self._settings = model, bundle, bundle.manifest.forecast
        self._graph = Graph(bundle.graphs[FORECASTER])

    @cached_property
    def _errors(self) -> LeftOutErrors:
        assert self._bundle.left_out is not None
        return LeftOutErrors(self._bundle.runs, self._bundle.left_out)

    def means(self, inputs: Inputs) -> Floats:
        """`n × T × k`."""
        return self._model.physics.confine_paths(self._graph(inputs, "mean")[0])

    def cost(self, query: Query) -> int:
        return query.horizon * (query.samples // 16 if query.paths else 1) // 2

    def run(self, inputs: Inputs, query: Query) -> Outlook:
        model, settings, errors = self._model, self._settings, self._errors
        outlook = Outlook.blank(inputs.count, query, model.manifest)
        size = model.level(query.alpha, query.calibration).size(getattr(settings, query.band))
        exceed = query.exceed_by_index(model.manifest)
        for case, (scenario, mean) in enumerate(
            zip(inputs["scenario"], self.means(inputs), strict=True)
        ):
            checkpoint()
            nearest, weights, stretch = near = errors.neighbours(scenario, mean, settings)
            spread = errors.spread(mean, near, settings)
            if query.band == "path":
                spread = with_margin(spread, settings.path_margin)
            outlook.fill(case, slice(None), spread, size)
            if exceed or query.paths:
                paths = model.physics.confine_paths(mean + stretch * errors.errors[nearest])
            for channel, value in exceed.items():
                outlook.exceedance[channel][case] = (weights @ (paths[..., channel] > value)).clip(
                    0, 1
                )
            if outlook.paths is not None:
                outlook.paths[case] = paths[_stratified(weights, query.samples, query.seed)]
        outlook.uncalibrated[:] = errors.observed.sum(axis=0) < FEWEST_RUNS
        return outlook


def _stratified(weights: Floats, count: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    uniform = (rng.permutation(count) + rng.random(count)) / count
    return np.searchsorted(weights.cumsum()[:-1], uniform)

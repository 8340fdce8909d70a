"""A whole run from its scenario: the forecaster's mean, and its neighbours' errors around it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..cancel import checkpoint
from ..model.bundle import FORECASTER, Bundle
from ..model.graph import Graph
from ..model.inputs import Inputs
from ..model.one_step import OneStep
from ..model.query import Query
from ..uncertainty.distribution import Distribution
from ..uncertainty.ranks import Draws, stratified
from ..uncertainty.spread import Spread
from .agreement import Agreement
from .engine import Outlook, law_of
from .neighbours import LeftOutErrors, Neighbours

FEWEST_RUNS = 5  # that must reach a row for its spread to mean something
# So far outside the design, as a share of its ranges, a forecast may be as wrong as any run.
LOST = 0.3


def with_margin(spread: Spread, margin: list[float]) -> Spread:
    """For a path band, which one small miss on a quiet row would otherwise widen everywhere."""
    return spread._replace(sides=spread.sides + np.array(margin)[:, None])


class Forecaster:
    def __init__(self, model: OneStep, bundle: Bundle) -> None:
        settings = bundle.manifest.forecast
        assert settings
        self._model, self._bundle, self.settings = model, bundle, settings
        assert bundle.left_out is not None
        self.left_out, self.scenarios = bundle.left_out, np.array([r.scenario for r in bundle.runs])
        self._graph = Graph(bundle.graphs[FORECASTER])
        self._by_row = law_of(bundle, [settings.row], settings.shapes)
        self._by_path = law_of(bundle, [settings.path])

    @cached_property
    def errors(self) -> LeftOutErrors:
        return LeftOutErrors(self._bundle.runs, self.left_out)

    @cached_property
    def agreement(self) -> Agreement:
        return Agreement(self.errors, self.settings, self._bundle)

    def means(self, inputs: Inputs) -> Floats:
        """`n × T × k`."""
        return self._model.physics.confine_paths(self._graph(inputs, "mean")[0])

    def cost(self, query: Query) -> int:
        return query.horizon * (query.draws // 4 if query.paths else 1) // 2

    def run(self, inputs: Inputs, query: Query) -> Outlook:
        model, settings, errors = self._model, self.settings, self.errors
        assert model.design
        means, excess = self.means(inputs), model.design.excess(inputs["scenario"])
        near = errors.neighbours(inputs["scenario"], means, settings)
        squares = errors.squared_sides(near, settings)
        if settings.floor:
            squares += np.square(settings.floor)[:, None]
        if excess.any():
            squares += np.minimum(excess / LOST, 1)[:, None, None, None] ** 2 * errors.unrelated
        spread, law = errors.spread(means, squares), self._by_row.under(query.calibration)
        distribution = Distribution(spread, law, np.zeros((1, 1), dtype=int), model.physics, None)
        outlook = Outlook(distribution, excess[:, None] == 0, errors.reached < FEWEST_RUNS)
        if query.band == "path":
            wider = with_margin(spread, settings.path_margin)
            outlook.whole_runs = replace(distribution, spread=wider, law=self._by_path)
        if query.paths:
            outlook.ranks = self._ranks(means, near, query)
        return outlook

    def _ranks(self, means: Floats, near: Neighbours, query: Query) -> np.ndarray:
        """A path follows the mean plus one neighbour's error, and so jumps as a real run does."""
        ranks = np.empty((*means.shape, query.samples), np.int32)
        shares = stratified(query.draws, query.seed)
        for case, (mean, runs, weights) in enumerate(zip(means, *near[:2], strict=True)):
            checkpoint()
            draws = Draws.of(runs[np.searchsorted(weights.cumsum()[:-1], shares)], shares)
            paths = self._model.physics.confine_paths(mean + self.errors.errors[draws.candidates])
            ranks[case] = draws.ranks(np.moveaxis(paths, 0, -1), query.samples)
        return ranks

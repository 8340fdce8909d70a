"""The sampled rollout of a calibrated model that has no drives."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from ..arrays import Ints
from ..model.bundle import Bundle
from ..model.inputs import Inputs
from ..model.one_step import OneStep
from ..model.query import Query
from ..uncertainty.regions import Size
from ..uncertainty.spread import spread_of
from .analog_paths import AnalogPaths, Cases, Draws
from .engine import STRETCH, DivergenceCheck, Outlook, stretches
from .forecast import Forecaster
from .library import Library

SEARCH_COST = 400  # of ranking the candidates at every step, in evaluations of the network


class AnalogRollout:
    def __init__(self, model: OneStep, bundle: Bundle, forecaster: Forecaster | None) -> None:
        self._model, self._bundle, self._forecaster = model, bundle, forecaster
        self._check = DivergenceCheck(bundle.manifest)

    @cached_property
    def _paths(self) -> dict[str, AnalogPaths]:
        """By context. Made at the first rollout, so that a server starts quickly."""
        bundle = self._bundle
        library = Library([run.rows for run in bundle.runs], bundle.manifest.window)
        return {
            context: AnalogPaths(library, settings, self._model.physics, bundle.left_out)
            for context, settings in bundle.manifest.analogs.items()
        }

    def cost(self, query: Query) -> int:
        return SEARCH_COST + query.horizon * query.draws // 16

    def run(self, inputs: Inputs, query: Query) -> Outlook:
        model = self._model
        outlook = Outlook.blank(inputs.count, query, model.manifest)
        outlook.familiar &= model.graph(inputs, "novelty")[0][:, None] <= 1
        # Cases with the same settings and as many candidates share their draws.
        groups: dict[tuple[str, int], list[tuple[int, int | None]]] = defaultdict(list)
        contexts = [inputs.context(known) for known in (False, True)]
        for case, known in enumerate(model.placed(inputs)[0][:, 0].tolist()):
            paths = self._paths[contexts[known]]
            step = int(inputs["step"][case]) if known and paths.matching.same_step else None
            groups[contexts[known], len(paths.library.candidates(step)[0])].append((case, step))
        for (context, candidates), members in groups.items():
            settings = model.manifest.analogs[context]
            draws = Draws.of(candidates, settings.reach, query.draws, query.seed)
            size = model.level(query.alpha, query.calibration).by_horizon(settings, query.horizon)
            together = max(1, 2 * STRETCH // len(draws.ranks) // (query.horizon + 8))
            for start in range(0, len(members), together):
                indices, steps = map(list, zip(*members[start : start + together], strict=True))
                cases = self._cases(inputs.take(indices), steps)
                self._fill(outlook, np.array(indices), context, cases, draws, size, query)
                outlook.uncalibrated[indices, settings.horizons[-1] :] = True
        model.physics.confine_paths(outlook.mean, inputs["window"][:, -1])  # against rounding
        return outlook

    def _cases(self, inputs: Inputs, steps: list[int | None]) -> Cases:
        forecaster = self._forecaster if "scenario" in inputs else None
        return Cases(inputs["window"], steps, forecaster.means(inputs) if forecaster else None)

    def _fill(
        self,
        outlook: Outlook,
        indices: Ints,
        context: str,
        cases: Cases,
        draws: Draws,
        size: Size,
        query: Query,
    ) -> None:
        card, source = self._model.manifest, self._paths[context]
        floor = np.diag(np.square(source.matching.floor))
        pieces = list(stretches(query.horizon, len(draws.ranks)))
        followed = source.follow(cases, source.analogs(cases, draws), pieces)
        for rows, paths in zip(pieces, followed, strict=True):
            for extreme in (paths.min(axis=-1), paths.max(axis=-1)):
                self._check(extreme, rows.start)
            spread = spread_of(paths, draws.counts, floor)
            part = Size(size.gamma[rows], size.half_widths[rows])
            outlook.fill(indices, rows, spread if card.lopsided else spread.evened(), part)
            for channel, value in query.exceed_by_index(card).items():
                above = (paths[:, :, channel] > value) @ draws.counts
                outlook.exceedance[channel][indices, rows] = above / query.draws
            if outlook.paths is not None:
                drawn = paths[..., draws.copies[: query.samples]]
                outlook.paths[indices, :, rows] = np.moveaxis(drawn, -1, 1)

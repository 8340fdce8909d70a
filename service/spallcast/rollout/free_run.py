"""The rollout of a driven model: its mean fed back, under the drive that it is given.

The network also says how a free run's error evolves. Each row keeps a share of the variance and
adds some:  variance[t] = memory[t] · variance[t − 1] + growth[t].  So the band widens while the
load works on the material, narrows as the material forgets, and stands still at rest.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from ..cancel import checkpoint
from ..model.bundle import Bundle
from ..model.inputs import Inputs
from ..model.one_step import OneStep
from ..model.query import Query
from ..uncertainty.distribution import Distribution
from ..uncertainty.ranks import ranks_of
from ..uncertainty.spread import Spread
from .engine import Outlook, blank_ranks, law_of, stretches, table_at
from .feedback import LONE_CALL, fed_back

# The graph's least growth is the square of this share of a channel's spread. It stands for none.
AT_REST = 1e-6


def free_spread(mean: Floats, variance: Floats, correlation: Floats) -> Spread:
    sigma = np.sqrt(variance)
    return Spread.symmetric(mean, correlation * (sigma[..., :, None] * sigma[..., None, :]))


class FreeRun:
    def __init__(self, model: OneStep, bundle: Bundle) -> None:
        self._model, domain = model, bundle.manifest.domain
        self._laws = {
            context: law_of(bundle, settings.thresholds, settings.shapes)
            for context, settings in bundle.manifest.free_run.items()
        }
        span = np.subtract(domain.high, domain.low)
        self._no_growth = (AT_REST * np.where(span > 0, span, np.inf)) ** 2

    def cost(self, query: Query) -> int:
        return query.horizon * (LONE_CALL + (query.draws // 8 if query.paths else 0))

    def run(self, inputs: Inputs, query: Query) -> Outlook:
        model, card, context = self._model, self._model.manifest, inputs.context(False)
        settings, last = card.free_run[context], inputs["window"][:, -1]
        mean, memory, growth, novelty = self._course(inputs, query.horizon)
        stirred = growth > self._no_growth
        least = np.minimum(growth[:, :1], self._no_growth)
        added = growth * stirred
        variance = _accumulated(memory, added) + least
        correlation = np.array(settings.correlation)

        moved = np.diff(mean, axis=1, prepend=last[:, None]).any(axis=2)
        # A row at rest adds no error, so it stays with the table of the last one that stirred.
        horizons = np.arange(1, query.horizon + 1) * stirred.any(axis=2)
        distribution = Distribution(
            free_spread(mean, variance, correlation).add_noise(settings.floor),
            self._laws[context].under(query.calibration),
            table_at(settings, np.maximum.accumulate(horizons, axis=1)),
            model.physics,
            last,
        )
        ranks = blank_ranks(inputs.count, query, card)
        if ranks is not None:
            for case, fresh in enumerate((added / variance).clip(0, 1)):
                for rows, errors in _drifting(fresh, correlation, query):
                    ranks[case, rows] = ranks_of(errors, query.samples)
        familiar = np.logical_and.accumulate(novelty <= 1, axis=1)
        return Outlook(distribution, familiar, moved.cumsum(axis=1) > settings.horizons[-1], ranks)

    def _course(self, inputs: Inputs, horizon: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Each row's mean, memory and growth, `n × horizon × k`, and its novelty."""
        mean, memory, growth = np.empty((3, inputs.count, horizon, len(self._no_growth)))
        novelty = np.empty((inputs.count, horizon))
        rows = fed_back(self._model, inputs, horizon, "memory", "growth", "novelty")
        for row, found in enumerate(rows):
            mean[:, row], memory[:, row], growth[:, row], novelty[:, row] = found
        return mean, memory, growth, novelty


def _accumulated(memory: Floats, growth: Floats) -> Floats:
    variance = growth.copy()
    for row in range(1, growth.shape[1]):
        variance[:, row] += memory[:, row] * variance[:, row - 1]
    return variance


def _drifting(fresh: Floats, correlation: Floats, query: Query) -> Iterator[tuple[slice, Floats]]:
    """Normal errors, `rows × k × draws`, of whose variance each row renews the share `fresh`."""
    rng, root = np.random.default_rng(query.seed), np.linalg.cholesky(correlation)
    error = root @ rng.standard_normal((len(root), query.draws))
    for rows in stretches(query.horizon, query.draws):
        checkpoint()
        renewed = fresh[rows, :, None]
        errors = np.sqrt(renewed) * (root @ rng.standard_normal((len(renewed), *error.shape)))
        for row, kept in zip(errors, np.sqrt(1 - renewed), strict=True):
            row += kept * error
            error = row
        yield rows, errors

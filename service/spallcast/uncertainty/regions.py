"""From a mean and a covariance to the ellipse and intervals that hold alpha."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..model.card import Calibration, Manifest, Physics
from .ellipse import Ellipse, deviations, ellipse_of, gaussian_gamma

_LOW_HIGH = np.array([-1.0, 1.0])


class Level(NamedTuple):
    alpha: float
    calibration: Calibration


class Size(NamedTuple):
    """How far a region reaches: `...` gammas, and `... × k` half-widths in standard deviations."""

    gamma: Any
    half_widths: Floats


class Regions:
    def __init__(self, manifest: Manifest) -> None:
        self._manifest = manifest
        self._physics = Physics(manifest.channels)
        self.one_step = lru_cache(maxsize=64)(self._one_step)

    def _one_step(self, level: Level, step_known: bool) -> Size:
        tables = self._manifest.calibration
        if level.calibration == "conformal" and tables:
            gamma, widths = (tables.with_step if step_known else tables.without_step).at(
                level.alpha
            )
            return Size(gamma, np.array(widths))
        k = len(self._manifest.channels)
        width = gaussian_gamma(level.alpha, 1) ** 0.5
        return Size(gaussian_gamma(level.alpha, k), np.full(k, width))

    def one_step_each(self, level: Level, step_known: Bools) -> Size:
        without, given = self.one_step(level, False), self.one_step(level, True)
        return _select([without, given], step_known.astype(int))

    def by_horizon(self, level: Level, step_known: Bools, horizon: int) -> Size:
        """For sampled rollouts, `n × horizon`. Past the calibrated horizons, the last one holds."""
        analogs = self._manifest.analogs
        if level.calibration == "gaussian" or not analogs:
            return self.one_step_each(level, np.repeat(step_known[:, None], horizon, axis=1))
        sizes: list[Size] = []
        choice = np.empty((len(step_known), horizon), dtype=int)
        for matching, rows in (
            (analogs.with_step, step_known),
            (analogs.without_step, ~step_known),
        ):
            bins = np.searchsorted(matching.horizons[:-1], np.arange(1, horizon + 1))
            choice[rows] = len(sizes) + bins
            for table in matching.thresholds[: bins[-1] + 1]:
                gamma, widths = table.at(level.alpha)
                sizes.append(Size(gamma, np.array(widths)))
        return _select(sizes, choice)

    def around(
        self, mean: Floats, covariance: Floats, size: Size, previous: Floats
    ) -> tuple[Floats, Floats, Ellipse, Floats]:
        """Mean, covariance, ellipse and intervals. Intervals stop where the physics does."""
        reach = size.half_widths * deviations(covariance)
        interval = mean[..., None] + reach[..., None] * _LOW_HIGH
        self._physics.confine(interval.swapaxes(-1, -2), previous[..., None, :])
        return mean, covariance, ellipse_of(mean, covariance, size.gamma), interval


def _select(sizes: list[Size], choice: Any) -> Size:
    gammas, widths = zip(*sizes, strict=True)
    return Size(np.take(gammas, choice), np.take(widths, choice, axis=0))

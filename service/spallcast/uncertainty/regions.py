"""The size of the region that holds alpha, from a calibration or from the normal law."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from .conformal import ByHorizon, Thresholds
from .ellipse import gaussian_gamma


class Size(NamedTuple):
    """`...` gammas, and `... × k` half-widths in standard deviations."""

    gamma: Any
    half_widths: Floats

    def interval(self, mean: Floats, sides: Floats) -> Floats:
        ends = np.empty(sides.shape)
        for channel in range(mean.shape[-1]):  # numpy is slow to loop over a short last axis
            center, width = mean[..., channel], self.half_widths[..., channel]
            ends[..., channel, 0] = center - width * sides[..., channel, 0]
            ends[..., channel, 1] = center + width * sides[..., channel, 1]
        return ends


class Level(NamedTuple):
    """What a caller asks for, of a model with so many channels and training runs."""

    alpha: float
    conformal: bool
    channels: int
    runs: int

    def size(self, table: Thresholds | None) -> Size:
        if self.conformal and table:
            gamma, widths = table.at(self.alpha, self.runs)
            return Size(gamma, np.array(widths))
        width = gaussian_gamma(self.alpha, 1) ** 0.5
        return Size(gaussian_gamma(self.alpha, self.channels), np.full(self.channels, width))

    def by_horizon(self, tables: ByHorizon, horizon: int) -> Size:
        """For each row of a rollout. Past the calibrated horizons, the last one holds."""
        bins = np.searchsorted(tables.horizons[:-1], np.arange(1, horizon + 1))
        return select([self.size(table) for table in tables.thresholds[: bins[-1] + 1]], bins)


def select(sizes: list[Size], choice: np.ndarray) -> Size:
    gammas, widths = zip(*sizes, strict=True)
    return Size(np.take(gammas, choice), np.take(widths, choice, axis=0))

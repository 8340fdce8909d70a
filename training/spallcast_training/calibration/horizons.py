"""Thresholds for a band, from the scores of rows that were predicted without their own run."""

from typing import Any, NamedTuple

import numpy as np

from spallcast.arrays import Bools, Floats, Ints
from spallcast.uncertainty.conformal import ByHorizon, Thresholds
from spallcast.uncertainty.ellipse import gaussian_gamma

FEWEST_SCORES = 200
LEAST_WIDTH = 0.65  # of an interval, as a share of the Gaussian one


class Scores(NamedTuple):
    """For each predicted row."""

    horizon: Ints
    joint: Floats
    by_channel: Floats  # rows × k
    # Where prediction and truth both rest, any band is right. Counting those rows would narrow
    # the bands of the others.
    telling: Bools  # rows × k

    @classmethod
    def joined(cls, parts: list["Scores"]) -> "Scores":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def thresholds(self, among: Any = True) -> Thresholds:
        def chosen(values: Floats, telling: Any) -> Floats:
            enough = np.count_nonzero(telling & among) >= FEWEST_SCORES
            return values[(telling | (not enough)) & among]

        channels = [chosen(*pair) for pair in zip(self.by_channel.T, self.telling.T, strict=True)]
        return Thresholds.from_scores(chosen(self.joint, self.telling.any(axis=1)), channels)

    def by_horizon(self) -> ByHorizon:
        """Horizons share thresholds in bins that end at 1, 3, 9, 27 … and at the longest."""
        longest = int(self.horizon.max())
        ends = [*(3**power for power in range(9) if 1.5 * 3**power < longest), longest]
        tables = [
            _not_too_narrow(self.thresholds((low < self.horizon) & (self.horizon <= high)))
            for low, high in zip([0, *ends], ends, strict=False)
        ]
        return ByHorizon(horizons=ends, thresholds=tables)


def _not_too_narrow(table: Thresholds) -> Thresholds:
    """For a channel that mostly rests, a narrow band around the mean would miss "no change"."""
    widths = [
        [max(width, round(LEAST_WIDTH * gaussian_gamma(level, 1) ** 0.5, 4)) for width in row]
        for level, row in zip(table.levels, table.half_widths, strict=True)
    ]
    return table.model_copy(update={"half_widths": widths})

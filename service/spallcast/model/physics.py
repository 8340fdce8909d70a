"""The declared bounds and never-decreasing channels, as arrays."""

import numpy as np

from ..arrays import Floats
from .card import Channel


class Physics:
    def __init__(self, channels: list[Channel]) -> None:
        self.lower = np.array([-np.inf if c.lower is None else c.lower for c in channels])
        self.upper = np.array([np.inf if c.upper is None else c.upper for c in channels])
        self.rising = np.array([c.never_decreasing for c in channels])
        # Added to the previous row, this gives the least that the next row may hold.
        self.largest_drop = np.where(self.rising, 0.0, -np.inf)
        self.rules = np.transpose([self.lower, self.upper, self.largest_drop]).tolist()
        self.declared = bool(np.isfinite([self.lower, self.upper, self.largest_drop]).any())

    def confine(self, values: Floats, previous: Floats) -> Floats:
        """Move `... × k` values, in place, to the nearest that may follow the row `previous`."""
        if self.declared:
            np.maximum(values, np.maximum(previous + self.largest_drop, self.lower), out=values)
            np.minimum(values, self.upper, out=values)
        return values

    def confine_paths(self, paths: Floats, previous: Floats | None = None) -> Floats:
        """Likewise for whole paths, `... × rows × k`, that follow `... × k` rows."""
        for channel, series in enumerate(np.moveaxis(paths, -1, 0)):
            if self.rising[channel]:
                np.maximum.accumulate(series, axis=-1, out=series)
                if previous is not None:
                    np.maximum(series, previous[..., channel, None], out=series)
            series.clip(self.lower[channel], self.upper[channel], out=series)
        return paths

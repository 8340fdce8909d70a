"""The parts of `in_domain` that need no network: the declarations, and the training design."""

import numpy as np

from ..arrays import Bools, Floats
from .card import ScenarioValue
from .manifest import DesignLimits, Manifest
from .physics import Physics

BLOCK = 256  # scenarios compared with the design at a time
ROUNDING = 1e-9  # of a channel's range: interpolation may miss a bound by so much


class WindowLimits:
    """Whether windows obey the declared physics, and lie anywhere near the training range."""

    def __init__(self, manifest: Manifest) -> None:
        physics, d = Physics(manifest.channels), manifest.window
        slack = ROUNDING * np.subtract(manifest.domain.high, manifest.domain.low)
        low, high = np.transpose(manifest.plausible or [[-np.inf, np.inf]])
        low, high = np.maximum(physics.lower - slack, low), np.minimum(physics.upper + slack, high)
        self._k, self._rules = len(slack), np.transpose([low, high, physics.rising]).tolist()
        # Laid out as a flat window, which numpy compares many times faster than row by row.
        self._low = np.tile(low, (1, d))
        self._high = np.tile(high, (1, d))
        self._drop = np.tile(-physics.largest_drop - slack, (1, d - 1))

    def plainly_hold(self, columns: list[list[float]]) -> bool:
        """A quick yes for one window, from each channel's values. For a no, ask `hold`."""
        for values, (low, high, rising) in zip(columns, self._rules, strict=True):
            ordered = sorted(values)
            if ordered[0] < low or ordered[-1] > high or (rising and ordered != values):
                return False
        return True

    def hold(self, windows: Floats) -> Bools | bool:
        """For each of n windows; just True if they hold for all."""
        flat, k = windows.reshape(len(windows), self._low.size), self._k
        outside = (flat < self._low) | (flat > self._high)
        falls = flat[:, k:] < flat[:, :-k] + self._drop
        if np.count_nonzero(outside) or np.count_nonzero(falls):
            return ~(outside.any(axis=1) | falls.any(axis=1))
        return True


def unit_scaled(scenarios: Floats, values: list[ScenarioValue]) -> Floats:
    """0 at each value's `low` and 1 at its `high`. A constant one is 0 only at that constant."""
    low, high = np.array([[value.low, value.high] for value in values]).T
    span = np.where(high > low, high - low, 1e-4 * np.where(low == 0, 1e-20, abs(low)))
    with np.errstate(over="ignore"):
        return ((scenarios - low) / span).clip(-1e6, 1e6)


class Design:
    """Whether scenarios lie where the training design has points."""

    def __init__(self, limits: DesignLimits, values: list[ScenarioValue], points: Floats) -> None:
        self._values, self._points = values, unit_scaled(points, values)
        self._normals, self._offsets = np.array(limits.normals), np.array(limits.offsets)
        self._radius, self._squares = limits.radius, (self._points**2).sum(axis=1)

    def holds(self, scenarios: Floats) -> Bools:
        scaled = unit_scaled(scenarios, self._values)
        inside = (scaled @ self._normals.T <= self._offsets).all(axis=1)
        for start in range(0, len(scaled), BLOCK):
            block = scaled[start : start + BLOCK]
            squares = (self._squares - 2 * block @ self._points.T).min(axis=1) + (block**2).sum(1)
            inside[start : start + BLOCK] &= squares <= self._radius**2
        return inside

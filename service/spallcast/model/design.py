"""Whether a scenario lies where the training design has points, and if not, how far outside."""

import numpy as np

from ..arrays import Bools, Floats
from .card import ScenarioValue
from .manifest import DesignLimits

BLOCK = 256  # scenarios compared with the design at a time
DECADES = 30.0  # a value may be logarithmic if its largest size is so many times its least,
EVENER = 0.15  # and its points then lie so much nearer to an even spacing, as a share of the range


class Scale:
    """Maps each value's range to 0–1: linearly, or by decades where it has a knee."""

    def __init__(self, values: list[ScenarioValue], knees: list[float | None]) -> None:
        self.knees = knees
        low, high = self._bent(np.array([[value.low, value.high] for value in values]).T)
        # A constant value is 0 only at that constant.
        self.span = np.where(high > low, high - low, 1e-4 * np.where(low == 0, 1e-20, abs(low)))
        self.low = low

    @classmethod
    def of(cls, values: list[ScenarioValue], points: Floats) -> "Scale":
        """The scale on which the design's `points` are the more evenly spread."""
        return cls(values, [_knee(column) for column in points.T])

    def __call__(self, scenarios: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return ((self._bent(scenarios) - self.low) / self.span).clip(-1e6, 1e6)

    def scenarios(self, points: Floats) -> Floats:
        """The inverse."""
        scenarios = self.low + self.span * points
        for index, knee in enumerate(self.knees):
            if knee:
                scenarios[:, index] = knee * np.sinh(scenarios[:, index])
        return scenarios

    def _bent(self, scenarios: Floats) -> Floats:
        bent = np.array(scenarios, dtype=float)
        for index, knee in enumerate(self.knees):
            if knee:  # a logarithm that goes on through zero
                bent[:, index] = np.arcsinh(bent[:, index] / knee)
        return bent


def _knee(column: Floats) -> float | None:
    distinct = np.unique(column)
    sizes = np.abs(distinct[distinct != 0])
    if len(distinct) < 3 or sizes.max() < DECADES * sizes.min():
        return None
    one_signed = (distinct > 0).all() or (distinct < 0).all()
    knee = float(sizes.min()) / (1000 if one_signed else 1)
    evener = _unevenness(distinct) - _unevenness(np.arcsinh(distinct / knee))
    return knee if evener > EVENER else None


def _unevenness(ordered: Floats) -> float:
    shares = (ordered - ordered[0]) / np.ptp(ordered)
    return float(np.abs(shares - np.linspace(0, 1, len(ordered))).max())


class Design:
    def __init__(self, limits: DesignLimits, values: list[ScenarioValue], points: Floats) -> None:
        self.scale = Scale(values, limits.knees) if limits.knees else Scale.of(values, points)
        if not limits.knees and any(self.scale.knees):  # format 2 took every value as linear
            from .design_limits import design_limits  # scipy.spatial is slow to load

            limits = design_limits(points, points, values)
        self.points, self.radius = self.scale(points), limits.radius
        self._squares = (self.points**2).sum(axis=1)
        # However near to zero the design goes, a value that never changed its sign may not.
        axes, zero = np.eye(len(values)), self.scale(np.zeros((1, len(values))))[0]
        positive, negative = (points >= 0).all(axis=0), (points <= 0).all(axis=0)
        self.normals = np.vstack([limits.normals, -axes[positive], axes[negative]])
        self.offsets = np.concatenate([limits.offsets, -zero[positive], zero[negative]])

    def excess(self, scenarios: Floats) -> Floats:
        """How far each lies outside the design, as a share of the ranges; 0 within it."""
        return self._excess(self.scale(scenarios))

    def _excess(self, scaled: Floats) -> Floats:
        excess = (scaled @ self.normals.T - self.offsets).max(axis=1, initial=0)
        for start in range(0, len(scaled), BLOCK):
            block, own = scaled[start : start + BLOCK], excess[start : start + BLOCK]
            squares = (self._squares - 2 * block @ self.points.T).min(axis=1) + (block**2).sum(1)
            np.maximum(own, np.sqrt(np.abs(squares)) - self.radius, out=own)
        return excess.round(9)  # a product's last digits depend on the batch

    def holds(self, scenarios: Floats) -> Bools:
        return self.excess(scenarios) == 0

    def holds_points(self, scaled: Floats) -> Bools:
        """On the scale, and quicker where most lie outside."""
        holds = (scaled @ self.normals.T - self.offsets).max(axis=1, initial=0) < 1e-9
        holds[holds] = self._excess(scaled[holds]) == 0
        return holds

"""The shape of one channel's errors: lopsided, heavy-tailed or two-humped, by situation.

A *miss* is an error in units of the spread's side. A shape gives the log-odds that the truth lies
below a miss, which is distribution regression with linear splines:

    logit P(truth's miss < m) = curve(m; size, lean) + shift(mean)

`size` is how large the spread is, and `lean` is how lopsided. Training fits the curves and the
shifts, in its `calibration/shape.py`.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pydantic import model_validator

from ..arrays import Floats, Ints
from ..physics import Limits
from ..quantities import Record

NEAR = 3.0  # a limit within so many sides of the mean makes the spread lean away from it
FREEDOM = 4  # of the Student-t that a shape starts from: far out, log-odds are 4 ln(miss)
COLUMNS = 128  # values in one matrix product. With one size, none depends on its batch.


class Situation(NamedTuple):
    """What the shape of an error depends on, for each of n predicted values."""

    size: Floats  # the logarithm of both sides together
    lean: Floats  # from −1, all below the mean, to 1, all above
    mean: Floats

    @classmethod
    def of(cls, mean: Floats, below: Floats, above: Floats, limits: Limits) -> "Situation":
        """The lean is (up − down) / (up + down), of sides that a near limit has cut short."""
        both = below + above
        down = np.minimum(below, np.abs(mean - limits.least) * (1 / NEAR))
        up = np.minimum(above, np.abs(limits.most - mean) * (1 / NEAR))
        lean = (up - down) / (up + down + 1e-3 * both)
        return cls(np.log(both).ravel(), lean.ravel(), mean.ravel())


def knot_weights(values: Floats, knots: Floats) -> np.ndarray:
    """The hat functions of linear interpolation at n values, `knots × n`. The ends are held."""
    numbers = np.arange(len(knots), dtype=np.float32)
    weights = np.interp(values, knots, numbers).astype(np.float32) - numbers[:, None]
    np.subtract(1, np.abs(weights, out=weights), out=weights)
    return weights.clip(0, 1, out=weights)


def between_knots(values: Floats, knots: Floats) -> tuple[Ints, Floats]:
    """The knot below each value, and its share of the way to the next. The ends hold."""
    place = np.interp(values, knots, np.arange(len(knots)))
    knot = np.minimum(place.astype(int), len(knots) - 2)
    return knot, place - knot


class Curves(NamedTuple):
    """For each of n predicted values, the log-odds of lying below each of some misses.

    A curve is `unshifted + shift`, and is linear between the misses. Most arrays are float32.
    """

    misses: np.ndarray  # the knots
    unshifted: np.ndarray  # misses × (n or a few more), rising
    shift: Floats  # n

    def at_knots(self, which: slice) -> Floats:
        """The log-odds of some of the values at every knot, `values × misses`."""
        return self.unshifted[:, : len(self.shift)][:, which].T + self.shift[which, None]

    def log_odds(self, misses: Floats) -> Floats:
        """Each value's log-odds at its own one of n misses."""
        knot, share = between_knots(misses, self.misses)
        low, high = self._around(knot)
        return low + share * (high - low) + self.shift

    def miss_at(self, log_odds: Floats) -> np.ndarray:
        """The misses at which the curves reach these `few × n` log-odds."""
        wanted = (log_odds - self.shift).astype(np.float32)
        passed = self.unshifted[1:-1, None, : len(self.shift)] < wanted
        knot = passed.view(np.uint8).sum(axis=0, dtype=np.uint8).astype(int)
        low, high = self._around(knot)
        share = ((wanted - low) / (high - low)).clip(0, 1)
        return self.misses.take(knot) + share * (self.misses[1:] - self.misses[:-1]).take(knot)

    def _around(self, knot: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each value's unshifted log-odds at its `knot`, and at the next one."""
        width, flat = self.unshifted.shape[1], self.unshifted.ravel()
        index = knot * width + np.arange(len(self.shift))
        return flat.take(index), flat[width:].take(index)


class Shape(Record):
    """A channel's stored curves, one for each knot of the situation. They blend linearly."""

    misses: list[float]
    sizes: list[float]
    leans: list[float]
    log_odds: list[list[float]]  # a curve over the misses for each size, and within it each lean
    means: list[float]
    shifts: list[float]  # of the whole curve, at each of the means

    @model_validator(mode="after")
    def _one_curve_a_knot(self) -> "Shape":
        expected = len(self.sizes) * len(self.leans), len(self.misses)
        if np.shape(self.log_odds) != expected or len(self.means) != len(self.shifts):
            raise ValueError("log_odds and shifts must have an entry for each knot")
        return self

    @cached_property
    def _arrays(self) -> dict[str, np.ndarray]:
        arrays = {name: np.array(getattr(self, name)) for name in Shape.model_fields}
        curves = np.ascontiguousarray(arrays["log_odds"].T, np.float32)
        return arrays | {"log_odds": curves, "misses": arrays["misses"].astype(np.float32)}

    def weights(self, situation: Situation, width: int) -> np.ndarray:
        """Bilinear weights in size and lean, `curves × width`: for the n values, and then zeros."""
        count = len(situation.mean)
        by_size = knot_weights(situation.size, self._arrays["sizes"])
        by_lean = knot_weights(situation.lean, self._arrays["leans"])
        weights = np.empty((len(by_size), len(by_lean), width), np.float32)
        np.multiply(by_size[:, None], by_lean, out=weights[..., :count])
        weights[..., count:] = 0
        return weights.reshape(len(self.log_odds), width)

    def curves(self, situation: Situation) -> Curves:
        """Each value's curve: the stored ones, interpolated to its situation."""
        arrays, blocks = self._arrays, math.ceil(len(situation.mean) / COLUMNS)
        weights = self.weights(situation, blocks * COLUMNS).reshape(-1, blocks, COLUMNS)
        blended = np.empty((len(self.misses), blocks, COLUMNS), np.float32)
        np.matmul(arrays["log_odds"], weights.swapaxes(0, 1), out=blended.swapaxes(0, 1))
        shift = np.interp(situation.mean, arrays["means"], arrays["shifts"])
        return Curves(arrays["misses"], blended.reshape(len(blended), -1), shift)

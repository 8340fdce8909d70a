"""The one-step network of recipe `calibrated`. docs/method.md gives the reasons for its form."""

import math
from typing import NamedTuple

import numpy as np

from spallcast.arrays import Floats
from spallcast.model.card import Physics

from ..data.windows import Windows, spread
from ..evaluation.baselines import fit_linear, linear_errors
from .backend import Tensor, keras, tf
from .fitting import Schedule
from .losses import student_nll
from .network import Network, by_step, covariance_from

HIDDEN = 96
STEP_KNOTS = 32
CURVATURE_ROWS = 4  # how many of the latest second differences are features
FREEDOM = 20.0  # of the Student-t loss
FLOOR, CEILING = 1e-3, 60.0  # limits on σ, in units of the linear model's error
LEAST_CHANCE = 2e-3  # of a move: no channel is ever certain to rest
LIKELY = 0.07  # from about this chance on, the ellipse is sized to hold the move
RARE_MOVE_MARGIN = 2.5  # more variance for a rare move: it has few examples, and a heavy tail
DROPOUT, MASKS = 0.1, 4096
PRIOR = 3e-3  # the weight that holds an unobserved move to the typical size
BATCH, BATCHES_PER_EPOCH, EPOCHS = 256, 100, 60
PEAK_RATE, WEIGHT_DECAY = 3e-3, 0.05


class Move(NamedTuple):
    """For each channel: how likely it is to change at all, and how it changes if it does."""

    logit: Tensor  # n × k
    change: Tensor  # n × k
    factor: Tensor  # n × k × k, a square root of the changes' covariance


class CalibratedNetwork(Network):
    """Predicts a `Move`, whose change is  gate · linear change + σ · shift."""

    def __init__(self, data: Windows, physics: Physics, longest_run: int, seed: int) -> None:
        super().__init__(seed)
        d, k = data.window, data.channels
        self._physics = physics
        self._linear = fit_linear(data)
        errors = linear_errors(self._linear, data)
        self._unit = np.maximum(np.sqrt(np.mean(errors**2, axis=0)), 1e-6 * spread(data.rows))
        self._linear[-k - 1 : -1] -= np.eye(k)  # the change, not the row
        self._features = _feature_map(data, self._linear)
        self._step_features = _step_features(longest_run, d)
        changes = data.rows[data.targets] - data.rows[data.targets - 1]
        self._typical_move = _typical(changes, spread(data.rows))
        rests = np.mean(changes == 0, axis=0)
        self._margin = (RARE_MOVE_MARGIN * rests[:, None] ** 2).astype(np.float32)
        self._below_diagonal = np.eye(k * k, dtype=np.float32)[np.tri(k, k=-1).ravel() > 0]

        self.from_window = _dense(self._features.shape[1], HIDDEN, start=self.random_start())
        self.from_step = _dense(self._step_features.shape[1], HIDDEN, bias=None)
        self.hidden = _dense(HIDDEN, HIDDEN, start=self.random_start())
        # Dropout from a stock of masks: fresh random numbers would triple the training time.
        kept = np.random.default_rng(0).random((MASKS, HIDDEN)) >= DROPOUT
        self._masks = (kept / (1 - DROPOUT)).astype(np.float32)
        self.seeds = keras.random.SeedGenerator(self.next_seed())
        # The heads start as the linear model, with its error as the standard deviation.
        self.chance = _dense(HIDDEN, k, bias=np.log((1.0001 - rests) / (rests + 0.0001)))
        self.gate = _dense(HIDDEN, k, bias=3.0)
        self.shift = _dense(HIDDEN, k)
        self.sigma = _dense(HIDDEN, k)
        self.slopes = _dense(HIDDEN, len(self._below_diagonal)) if k > 1 else None

    def moments(self, windows: Tensor, steps: Tensor) -> tuple[Tensor, Tensor]:
        logit, change, factor = self._move(windows, steps)
        chance = tf.sigmoid(logit)
        likely = chance * chance / (chance * chance + LIKELY**2)
        weight = (chance + (1 - chance) * likely) * (1 + likely @ self._margin)
        chance, root = tf.cast(chance, tf.float64), tf.cast(tf.sqrt(weight), tf.float64)
        expected = chance * change
        # Should the channel move, it lands `change − expected` from the mean.
        miss = root * (change - expected)
        surprise = (1 - chance) * (LEAST_CHANCE * self._typical_move**2)
        extra = miss * miss + surprise + (FLOOR * self._unit) ** 2
        return _last_row(windows) + expected, covariance_from(
            factor * tf.expand_dims(root, 2), extra
        )

    def objective(self, windows: Tensor, steps: Tensor, targets: Tensor, training: bool) -> Tensor:
        logit, change, factor = self._move(windows, steps, training)
        observed = targets - _last_row(windows)
        moved = tf.cast(observed != 0, tf.float64)
        whether = tf.nn.sigmoid_cross_entropy_with_logits(moved, tf.cast(logit, tf.float64))
        # A resting channel drops out: it gets no error, no correlation and a fixed variance.
        covariance = covariance_from(factor * moved[:, :, None], (FLOOR * self._unit) ** 2)
        how_far = student_nll((observed - change) * moved, covariance, FREEDOM)
        # Where a channel never moves, nothing else would hold its move to a sensible size.
        size = tf.reduce_sum(factor * factor, axis=2) + change * change
        prior = PRIOR * (1 - moved) * tf.math.log(size / self._typical_move**2) ** 2
        return tf.reduce_sum(whether + prior, axis=1) + how_far

    def _move(self, windows: Tensor, steps: Tensor, training: bool = False) -> Move:
        _, d, k = windows.shape
        flat = tf.reshape(windows, (-1, d * k))
        # Differences are taken in float64: stress in Pa would not survive the cast.
        features = tf.asinh(tf.cast(flat @ self._features[:-1] + self._features[-1], tf.float32))
        timing = by_step(self._step_features, steps, d)
        hidden = tf.nn.relu(self.from_window(features) + self.from_step(timing))
        if training:
            chosen = keras.random.randint(tf.shape(steps), 0, MASKS, seed=self.seeds)
            hidden *= tf.gather(self._masks, chosen)
        hidden = tf.nn.relu(self.hidden(hidden))

        sigma = FLOOR + CEILING * tf.sigmoid(self.sigma(hidden) - math.log(CEILING - 1))
        sigma = tf.cast(sigma, tf.float64) * self._unit
        gate = tf.cast(tf.sigmoid(self.gate(hidden)), tf.float64)
        shift = tf.stop_gradient(sigma) * tf.cast(self.shift(hidden), tf.float64)
        change = gate * (flat @ self._linear[:-1] + self._linear[-1]) + shift
        if self._physics.declared:
            change = self._confined(change, _last_row(windows), 0.05 * tf.stop_gradient(sigma))

        factor = tf.expand_dims(sigma, 2)
        if self.slopes:
            slopes = self.slopes(hidden) @ self._below_diagonal
            slopes = slopes * (1 + slopes * slopes)  # reaches correlations near 1 with ease
            rows = tf.reshape(slopes + np.eye(k, dtype=np.float32).ravel(), (-1, k, k))
            rows /= tf.sqrt(tf.reduce_sum(rows * rows, axis=2, keepdims=True))
            factor *= tf.cast(rows, tf.float64)
        return Move(self.chance(hidden), change, factor)

    def _confined(self, change: Tensor, last: Tensor, softness: Tensor) -> Tensor:
        """Bend the change smoothly away from its limits.

        A hard limit would give resting windows errors of exactly 0, and tied scores cannot be
        calibrated.
        """
        physics, far = self._physics, 1e12 * self._unit

        def overshoot(excess: Tensor) -> Tensor:
            return (excess + tf.sqrt(excess * excess + softness * softness)) / 2

        least = tf.maximum(physics.lower - last, np.maximum(physics.largest_drop, -far))
        change += overshoot(least - change)
        if np.isfinite(physics.upper).any():
            change -= overshoot(change - tf.minimum(physics.upper - last, far))
        return change


def _last_row(windows: Tensor) -> Tensor:
    return tf.gather(windows, windows.shape[1] - 1, axis=1)


def _dense(
    inputs: int,
    units: int,
    bias: Floats | float | None = 0.0,
    start: keras.Initializer | str = "zeros",
) -> keras.Layer:
    layer = keras.layers.Dense(units, use_bias=bias is not None, kernel_initializer=start)
    layer.build((None, inputs))
    if bias is not None:
        layer.bias.assign(np.full(units, bias))
    return layer


def calibrated_schedule(epochs: int | None = None) -> Schedule:
    epochs = epochs or EPOCHS
    rate = keras.optimizers.schedules.CosineDecay(
        0.0, (epochs - 0.5) * BATCHES_PER_EPOCH, 0.01, warmup_target=PEAK_RATE, warmup_steps=50
    )
    optimizer = keras.optimizers.AdamW(rate, WEIGHT_DECAY, global_clipnorm=1.0)
    return Schedule(optimizer, BATCH, epochs, BATCHES_PER_EPOCH, hide_step=0.4)


def _feature_map(data: Windows, linear_change: Floats) -> Floats:
    """`(d·k + 1) × features`: the affine map of a flat window that goes into asinh."""
    d, k = data.window, data.channels
    rows = np.eye(d * k + 1)[:-1].reshape(d, k, -1)  # each entry as a linear form
    one = np.eye(d * k + 1)[-1]
    low, high = data.rows.min(axis=0), data.rows.max(axis=0)
    changes = [*np.diff(rows, axis=0), *np.diff(rows, 2, axis=0)[-CURVATURE_ROWS:], linear_change.T]
    ends = [rows[-1] - low[:, None] * one, high[:, None] * one - rows[-1]]
    level = rows[-1] - data.rows.mean(axis=0)[:, None] * one

    windows = data.sample(20_000)[0]
    flat = np.column_stack([windows.reshape(len(windows), -1), np.ones(len(windows))])
    scale = spread(data.rows)
    levels = [level / scale[:, None], *(end / (0.02 * scale[:, None]) for end in ends)]
    changes = [change / _typical(flat @ change.T, scale)[:, None] for change in changes]
    magnified = 1e3 * changes[max(d - 2, 0)]  # tells a tiny last change from none
    return np.concatenate([*levels, *changes, magnified]).T


def _typical(changes: Floats, scale: Floats) -> Floats:
    """Each channel's median size of change, leaving out those that are mere rounding."""
    sizes = (np.abs(changes) / scale).T
    return scale * [np.median(size[size > 1e-7]) if size.max() > 1e-7 else 1 for size in sizes]


def _step_features(steps: int, window: int) -> Floats:
    """For each step: 1, the share of the run gone by, and hat functions of that share."""
    share = (np.arange(steps) - window) / max(steps - 1 - window, 1)
    knots = min(STEP_KNOTS, 1 + (steps - window) // 4)
    hats = np.maximum(0, 1 - np.abs(share[:, None] * knots - np.arange(knots + 1)))
    return np.column_stack([np.ones(steps), 2 * share - 1, hats]).astype(np.float32)

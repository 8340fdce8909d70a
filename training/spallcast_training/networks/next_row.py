"""The one-step network of recipe `calibrated`. docs/method.md gives the reasons for its form."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit

from spallcast.arrays import Floats, spread

from ..calibration.effort import affordable
from ..data.windows import HIDDEN_SHARE, Windows, partly_hidden
from ..evaluation.baselines import fit_linear, linear_errors
from .backend import Tensor, keras, tf
from .features import Affine, Tensors, flat_tensor, last_row
from .fitting import BATCHES_PER_CALL, Schedule, annealed, fit, shuffled
from .losses import student_nll
from .network import Network, outer
from .trunk import Encoder, Trunk

WIDTHS = 64, 64
FREEDOM = 20.0  # of the Student-t loss
FLOOR, CEILING = 1e-3, 60.0  # limits on σ, in units of the linear model's error
TAIL = 0.6  # σ falls with this power of a small chance; 0.5 would be the plain variance
UNSURE, MARGIN = (0.15, 0.8), 3.0  # between these chances, σ is so many times the move's size
# From this chance on, an unlikely move adds a share of the linear model's error to σ. The network
# sizes a move by the usual ones, but a crack that joins another jumps a hundred times as far.
POSSIBLE, SURPRISE = 0.004, 0.07
PRIOR = 3e-3  # the weight that holds a move that is never seen to the linear model's error
INDEPENDENCE = 1e-4  # added to correlations: with none, proportional channels derail the fit
DROPOUT, MASKS = 0.1, 4096
BATCH, EPOCHS, PEAK_RATE, WEIGHT_DECAY = 256, 120, 3e-3, 0.05


class Move(NamedTuple):
    """Whether each channel changes, and how if it does, in units of the largest σ."""

    hidden: Tensor  # the last layer, from which the chance is read
    change: Tensor  # n × k
    sigma: Tensor  # n × k
    blend: Tensor  # n × 3: the weights of three correlation matrices


class NextRowNetwork(Network):
    """Predicts a `Move`, whose change is  gate · linear change + σ · shift."""

    def __init__(self, data: Windows, encoder: Encoder, seed: int) -> None:
        super().__init__(seed)
        k, linear, hidden = data.channels, fit_linear(data), WIDTHS[1]
        errors = linear_errors(linear, data)
        typical = np.maximum(np.sqrt(np.mean(errors**2, axis=0)), 1e-6 * spread(data.rows))
        self.unit, self._least = CEILING * typical, np.diag((FLOOR * typical) ** 2)
        linear[-k - 1 : -1] -= np.eye(k)  # the change, not the row
        self._linear = Affine(linear.T / self.unit[:, None])
        rests = np.mean(data.rows[data.targets] == data.rows[data.targets - 1], axis=0)
        self.floor = self._least.copy()  # calibration raises it
        self.linear_covariance = errors.T @ errors / len(errors) + self.floor

        self.trunk = Trunk(self, encoder, WIDTHS)
        # Dropout from a stock of masks: fresh random numbers would triple the training time.
        kept = np.random.default_rng(0).random((MASKS, WIDTHS[0])) >= DROPOUT
        self._masks = (kept / (1 - DROPOUT)).astype(np.float32)
        self.seeds = keras.random.SeedGenerator(self.next_seed())
        # The heads start as the linear model, with its error as the standard deviation.
        self.chance = self.dense(hidden, k, np.log((1.0001 - rests) / (rests + 0.0001)))
        self.gate, self.shift = self.dense(hidden, k, 3.0), self.dense(hidden, k, 0.0)
        self.sigma = self.dense(hidden, k, -math.log(CEILING - 1))
        self.blend = self.dense(hidden, 3, np.array([2.0, 0, 0]))
        # Roots of three correlations: the linear model's, all channels together, and in turn apart.
        root = np.linalg.cholesky(self.linear_covariance / np.outer(typical, typical))
        together, signs = 0.3 * root + np.eye(k)[:1], (-1) ** np.arange(k)[:, None]
        self.roots = self.add_weight((3, k, k), "zeros")
        self.roots.assign([root, together, signs * together])

    def _move(self, inputs: Tensors, mask: Tensor | None = None) -> Move:
        hidden = self.trunk(inputs, mask)
        sigma = self.sigma(hidden, tf.sigmoid)
        linear = self.gate(hidden, tf.sigmoid) * self._linear(flat_tensor(inputs))
        change = linear + tf.stop_gradient(sigma) * self.shift(hidden)
        return Move(hidden, change, sigma, self.blend(hidden, tf.nn.softmax))

    def _covariance(self, sigma: Tensor, blend: Tensor, floor: Floats) -> Tensor:
        k, roots = len(self.unit), tf.cast(self.roots, tf.float64)
        roots /= tf.sqrt(tf.reduce_sum(roots * roots, axis=2, keepdims=True))
        matrices = tf.reduce_sum(roots[:, :, None] * roots[:, None], axis=3)
        matrices += INDEPENDENCE * np.eye(k)
        correlation = tf.cast(blend, tf.float64) @ tf.reshape(matrices, (3, k * k))
        flat = outer(tf.cast(sigma, tf.float64), self.unit) * correlation + floor.ravel()
        return tf.reshape(flat, (-1, k, k))

    def _size(self, hidden: Tensor, move: Tensor) -> Tensor:
        """σ, from the size of a `move`. It follows the chance, and peaks at even odds.

        For the logit z of the chance, and  rise(p) = sigmoid(2 (z − logit p)),  it is

            move · (sigmoid(TAIL · z) + MARGIN · (rise(low) − rise(high)))
                 + SURPRISE · (rise(POSSIBLE) − rise(high))

        That is written as two layers, as a graph's cost for one window lies in its nodes.
        """
        k = len(self.unit)

        def per_channel(weights: list[Any]) -> np.ndarray:
            return np.kron(weights, np.eye(k)).astype(np.float32)

        slopes = per_channel([TAIL, 2, 2, 2])
        shifts = np.repeat([0, *-2 * logit([*UNSURE, POSSIBLE])], k).astype(np.float32)
        kernel, bias = self.chance.kernel @ slopes, (self.chance.bias[None] @ slopes)[0] + shifts
        rises, surprise = tf.sigmoid(hidden @ kernel + bias), SURPRISE / CEILING
        share = rises @ per_channel([[1], [MARGIN], [-MARGIN], [0]])
        return share * move + rises @ per_channel([[0], [0], [-surprise], [surprise]])

    def outputs(self, inputs: Tensors) -> Tensors:
        hidden, change, sigma, blend = self._move(inputs)
        chance = self.chance(hidden, tf.sigmoid)
        expected = chance * change
        # Should the channel move, it lands `change − expected` from the mean, give or take σ.
        size = self._size(hidden, sigma + tf.abs(change - expected))
        return {
            "mean": tf.cast(expected, tf.float64) @ np.diag(self.unit) + last_row(inputs),
            "covariance": self._covariance(size, blend, self.floor),
            "chance_of_change": tf.cast(chance, tf.float64),
        }

    def objective(self, inputs: Tensors, targets: Tensor, training: bool) -> Tensor:
        mask = None
        if training:
            mask = tf.gather(self._masks, keras.random.randint((BATCH,), 0, MASKS, seed=self.seeds))
        hidden, change, sigma, blend = self._move(inputs, mask)
        observed = targets - last_row(inputs)
        moved = tf.cast(observed != 0, tf.float32)
        whether = tf.nn.sigmoid_cross_entropy_with_logits(moved, self.chance(hidden))
        # A resting channel drops out: it gets no error, no correlation and a fixed variance.
        covariance = self._covariance(sigma * moved, blend, self._least)
        error = observed - tf.cast(change * moved, tf.float64) * self.unit
        prior = PRIOR * (1 - moved) * tf.math.log(CEILING**2 * (sigma**2 + change**2) + 1e-12) ** 2
        how_far = student_nll(error, covariance, FREEDOM)
        return tf.cast(tf.reduce_sum(whether + prior, axis=1), tf.float64) + how_far


def fit_next_row(
    fitted: Windows, validation: Windows, encoder: Encoder, seed: int, epochs: int | None
) -> NextRowNetwork:
    network, rng = NextRowNetwork(fitted, encoder, seed), np.random.default_rng(seed)
    epochs, count = epochs or EPOCHS, BATCH * BATCHES_PER_CALL
    schedule = Schedule(annealed(PEAK_RATE, epochs * BATCHES_PER_CALL, WEIGHT_DECAY), BATCH, epochs)
    inputs, targets = validation.sample(affordable(20_000, fitted.channels))
    held_out = partly_hidden(inputs, HIDDEN_SHARE, rng), targets
    fit(network, schedule, lambda _: shuffled(fitted, count, HIDDEN_SHARE, rng, count), held_out)
    return network

"""What the recipes' networks share."""

import random

import numpy as np

from spallcast.arrays import Floats
from spallcast.rollout.feedback import JITTER

from .backend import Tensor, keras, tf


class Network(keras.Model):
    """Raw float64 windows and int64 steps in; mean and covariance in physical units out."""

    def __init__(self, seed: int) -> None:
        super().__init__()
        # Keras would draw on the global generator, which a Dask worker's other threads share.
        self._random = random.Random(seed)

    def next_seed(self) -> int:
        return self._random.randint(1, 10**9)

    def random_start(self) -> keras.Initializer:
        return keras.initializers.GlorotUniform(self.next_seed())

    def moments(self, windows: Tensor, steps: Tensor) -> tuple[Tensor, Tensor]:
        raise NotImplementedError

    def objective(self, windows: Tensor, steps: Tensor, targets: Tensor, training: bool) -> Tensor:
        """The training loss of each window."""
        raise NotImplementedError

    @property
    def parameters(self) -> int:
        return sum(int(np.prod(weight.shape)) for weight in self.trainable_weights)


def covariance_from(factor: Tensor, extra: Tensor | Floats) -> Tensor:
    """factor · factorᵀ + diag(extra), for `n × k × k` factors; positive definite even if huge."""
    product = tf.matmul(factor, factor, transpose_b=True)
    identity = np.eye(factor.shape[1])
    return product * (1 + JITTER * identity) + tf.expand_dims(extra, -1) * identity


def by_step(table: np.ndarray, steps: Tensor, first: int) -> Tensor:
    """Row `step` of `table`; zeros for a step that is unknown, before `first` or past the end."""
    padded = np.vstack([table, np.zeros_like(table[:1])])
    padded[:first] = 0
    return tf.gather(padded, tf.clip_by_value(steps, 0, len(table)))

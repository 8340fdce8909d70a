"""What the recipes' networks share."""

import numpy as np

from spallcast.arrays import Floats
from spallcast.rollout import JITTER

from .backend import Tensor, keras, tf


class Network(keras.Model):
    """Raw float64 windows and int64 steps in; mean and covariance in physical units out."""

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
    return product * (1 + JITTER * identity) + extra[..., None] * identity


def by_step(table: np.ndarray, steps: Tensor, first: int) -> Tensor:
    """Row `step` of `table`; zeros for a step that is unknown, before `first` or past the end."""
    padded = np.vstack([table, np.zeros_like(table[:1])])
    padded[:first] = 0
    return tf.gather(padded, tf.clip_by_value(steps, 0, len(table)))

"""Recipes `paper` and `paper-independent`: the networks of Garcia-Cardona et al."""

import numpy as np

from ..data.windows import Windows, spread
from .backend import Tensor, keras, tf
from .fitting import Schedule
from .losses import gaussian_nll
from .network import Network, covariance_from

HIDDEN = 200
# Not in the paper, but without it the loss falls without limit on a channel that stays flat.
VARIANCE_FLOOR = 1e-6


class PaperNetwork(Network):
    """Two ReLU layers give the mean and a symmetric A, with Σ = AᵀA.

    With `independent`, A is diagonal, and the loss is the sum of the channels' own.
    """

    def __init__(self, data: Windows, seed: int = 0, independent: bool = False) -> None:
        super().__init__(seed)
        d, k = data.window, data.channels
        self._center, self._scale = data.rows.mean(axis=0), spread(data.rows)
        rows, columns = np.diag_indices(k) if independent else np.triu_indices(k)
        entries = k + np.arange(len(rows))
        # These spread the outputs over the mean and over A, and restore the units.
        self._to_mean = np.eye(k + len(rows), k) * self._scale
        self._to_factor = np.zeros((k + len(rows), k, k))
        self._to_factor[entries, rows, columns] = self._scale[rows]
        self._to_factor[entries, columns, rows] = self._scale[columns]
        self.body = keras.Sequential(
            [
                keras.Input((d * k,)),
                keras.layers.Dense(HIDDEN, "relu", kernel_initializer=self.random_start()),
                keras.layers.Dense(HIDDEN, "relu", kernel_initializer=self.random_start()),
                keras.layers.Dense(k + len(rows), kernel_initializer=self.random_start()),
            ]
        )

    def moments(self, windows: Tensor, steps: Tensor) -> tuple[Tensor, Tensor]:
        _, d, k = windows.shape
        flat = tf.reshape(windows, (-1, d * k))
        scaled = (flat - np.tile(self._center, d)) * np.tile(1 / self._scale, d)
        outputs = tf.cast(self.body(tf.cast(scaled, tf.float32)), tf.float64)
        factor = tf.reshape(outputs @ self._to_factor.reshape(-1, k * k), (-1, k, k))
        mean = outputs @ self._to_mean + self._center
        return mean, covariance_from(factor, VARIANCE_FLOOR * self._scale**2)

    def objective(self, windows: Tensor, steps: Tensor, targets: Tensor, training: bool) -> Tensor:
        mean, covariance = self.moments(windows, steps)
        return gaussian_nll(targets - mean, covariance)


def paper_schedule(epochs: int | None = None) -> Schedule:
    # Clipping is not in the paper either. It keeps a crack's one large jump from undoing the fit.
    return Schedule(keras.optimizers.Adam(global_clipnorm=1.0), batch=20, epochs=epochs or 50)

"""The Gaussian process as a part of the forecaster's graph."""

from collections.abc import Callable

import numpy as np

from spallcast.arrays import Floats, Ints
from spallcast.surrogate.process import Process, cross_fitted

from ..networks.backend import Tensor, tf

MOST_RUNS = 500  # with more, the networks are the better, and a process costs their cube
VECTOR = 16  # onnxruntime rounds differently in what is left over from whole vectors


class FittedProcess:
    """The Gaussian process as a single model of the blend, in the form of `FittedNetworks`."""

    def __init__(self, features: Floats, targets: Floats, folds: Ints) -> None:
        self._process = Process.fitted(features, targets)
        self.left_out = cross_fitted(features, targets, folds)[None]

    def served(self, shares: Floats) -> tuple[Callable[[Tensor], Tensor], int]:
        """The weighted posterior mean as a part of the graph, and its number of parameters."""
        process = self._process
        padding = (0, -len(process.features) % VECTOR), (0, 0)
        scale = np.sqrt(3) / process.kernel.lengths
        runs = np.pad(scale * process.features, padding)
        to_squares = np.vstack([-2 * runs.T, np.ones(runs.T.shape)])  # |x − r|² = −2 x·r + x² + r²
        squared_norms = np.sum(runs**2, axis=1)
        weights = shares[0] * np.pad(process.weights, padding)
        constant = shares[0] * process.center + weights.sum(axis=0)  # with the kernel's 1

        # In float64, as the weights are large and nearly cancel.
        def coefficients(features: Tensor) -> Tensor:
            scaled = scale * tf.cast(features, tf.float64)
            squares = tf.concat([scaled, scaled * scaled], axis=1) @ to_squares + squared_norms
            distance = tf.sqrt(tf.abs(squares))
            matern = (1 + distance) * tf.exp(-distance)
            return tf.cast(matern @ weights + constant, tf.float32)

        return coefficients, process.weights.size

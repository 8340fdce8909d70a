"""`novelty`: how far a window lies from everything the model was trained on."""

import numpy as np

from spallcast.arrays import Floats

from ..data.windows import Windows, spread
from .backend import Tensor, tf
from .network import by_step

PROTOTYPES = 128
ROUGHNESS = 3.0  # the weight of a channel's root-mean-square change, against its level
MARGIN = 1.5
LEAST_RADIUS = 0.15


class Novelty:
    """The squared distance to the nearest of some training windows, with 1 as the limit.

    A window is described by each channel's first, mean and last value and its roughness, in
    units of the channel's range, and by its step where that is given. The prototypes are picked
    farthest first, so rare windows such as the spall itself get their own.
    """

    def __init__(self, data: Windows) -> None:
        d, k = data.window, data.channels
        span = np.maximum(np.ptp(data.rows, axis=0), spread(data.rows))
        rows = np.eye(d * k).reshape(d, k, -1) / span[:, None]
        self._levels = np.concatenate([rows[0], rows.mean(axis=0), rows[-1]]).T
        self._offset = np.tile(data.rows.mean(axis=0) / span, 3)
        self._changes = np.diff(rows, axis=0, append=rows[-1:]).reshape(d * k, -1).T
        self._mean_square = (np.tile(np.eye(k), (d, 1)) * ROUGHNESS**2 / d).astype(np.float32)
        self._window, self._steps = d, max(map(len, data.runs))

        windows, _, steps = data.sample(100_000)
        points = np.column_stack([self._describe(tf.constant(windows)), steps / self._steps])
        self._prototypes, reach = _farthest_first(points, PROTOTYPES)
        self._radius = max(MARGIN * reach, LEAST_RADIUS)

    def _describe(self, windows: Tensor) -> Tensor:
        flat = tf.reshape(windows, (-1, len(self._levels)))
        changes = tf.cast(flat @ self._changes, tf.float32)
        levels = tf.cast(flat @ self._levels - self._offset, tf.float32)
        return tf.concat([levels, tf.sqrt((changes * changes) @ self._mean_square)], axis=1)

    def __call__(self, windows: Tensor, steps: Tensor) -> Tensor:
        scaled = (self._prototypes / self._radius).astype(np.float32)
        centers, times = scaled[:, :-1], scaled[:, -1]
        # |x − c|² expands into matrix products. The step's part is zero where none is given.
        time = np.arange(self._steps) / self._steps / self._radius
        powers = np.column_stack([time**2, time, np.ones(self._steps)]).astype(np.float32)
        point = self._describe(windows) * (1 / self._radius)
        by_time = by_step(powers, steps, self._window) @ np.stack([times**0, -2 * times, times**2])
        distances = point @ (-2 * centers.T) + np.sum(centers**2, axis=1) + by_time
        # Should a huge window overflow, its own square is infinite too, so the sum is not ≤ 1.
        return tf.reduce_min(distances, axis=1) + tf.reduce_sum(point * point, axis=1)


def _farthest_first(points: Floats, count: int) -> tuple[Floats, float]:
    """`count` of the points, and the farthest that any point lies from its nearest of them."""
    chosen, nearest = [], np.full(len(points), np.inf)
    for _ in range(count):
        chosen.append(points[nearest.argmax()])
        gaps = points - chosen[-1]
        nearest = np.minimum(nearest, np.einsum("ij,ij->i", gaps, gaps))
    return np.array(chosen), float(np.sqrt(nearest.max()))

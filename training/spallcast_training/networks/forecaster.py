"""From a scenario to the mean of its run.

For each channel, small networks give the run's principal components. No one strength of
regularisation suits both a smooth velocity and a noisy crack, so each is tried on every fold of
the runs, and the left-out errors decide how they are blended.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from spallcast.arrays import Floats, Ints, spread
from spallcast.model.inputs import Inputs
from spallcast.run import Run

from ..data.windows import fold_numbers
from .backend import Tensor, tf
from .export import export
from .features import Tensors
from .fitting import BATCHES_PER_CALL, Cases, Schedule, annealed, fit
from .network import Network

COMPONENTS, HIDDEN, LAYERS, FOLDS = 32, 48, 3, 8
PENALTIES = (3e-4, 1e-2, 0.1, 0.3)  # on the squared weights, against the runs' summed error
SPARSITY = 3.0  # the penalty on each input's weights together, which drops idle inputs
BATCH, EPOCHS, PEAK_RATE = 96, 30, 1e-2
LEAST_BLEND, VECTOR = 0.05, 16
FARTHEST = 6.0  # standard deviations; a scenario beyond is forecast as if it lay there


class ScenarioEncoder:
    """Each value and, where it is always positive, its logarithm; all standardised."""

    def __init__(self, scenarios: Floats) -> None:
        positive, p = (scenarios > 0).all(axis=0), scenarios.shape[1]
        self._least = np.where(positive, scenarios.min(axis=0) / 4, 1.0)
        both = np.hstack([scenarios, np.log(np.maximum(scenarios / self._least, 1))])
        used = np.concatenate([np.ones(p, dtype=bool), positive]) & (np.ptp(both, axis=0) > 0)
        self._center, self._weight = both.mean(axis=0), used / spread(both)
        # Whole vectors: onnxruntime rounds a logarithm differently in what is left over.
        self._to_ratios = np.eye(p, -(-p // VECTOR) * VECTOR) / self._least[:, None]

    def __call__(self, scenarios: Tensor) -> Tensor:
        ratios = tf.clip_by_value(tf.cast(scenarios @ self._to_ratios, tf.float32), 1.0, 1e30)
        logs = tf.cast(tf.math.log(ratios)[:, : len(self._least)], tf.float64)
        scaled = tf.cast(
            (tf.concat([scenarios, logs], axis=1) - self._center) * self._weight, tf.float32
        )
        return tf.clip_by_value(scaled, -FARTHEST, FARTHEST)


class Basis(NamedTuple):
    """One channel's runs are  mean + coefficients · components."""

    mean: Floats  # T
    components: Floats  # COMPONENTS × T
    coefficients: Floats  # runs × COMPONENTS, whose squares sum to 1 for an average run

    @classmethod
    def of(cls, series: list[Floats]) -> "Basis":
        """A run that has ended keeps its last departure from the mean of those that go on."""
        steps, origin = max(map(len, series)), series[0][0]
        table = np.array(
            [np.pad(s - origin, (0, steps - len(s)), constant_values=np.nan) for s in series]
        )
        mean = np.zeros(steps)
        mean[0] = table[:, 0].mean()
        mean[1:] = mean[0] + np.nanmean(np.diff(table), axis=0).cumsum()  # no jump as a run ends
        table -= mean
        for row, run in zip(table, series, strict=True):
            row[len(run) :] = row[len(run) - 1]
        center = table.mean(axis=0)
        table -= center
        size = np.sqrt(np.einsum("ij,ij", table, table) / len(table))
        directions = np.zeros((COMPONENTS, steps))
        found = np.linalg.svd(table[:1000], full_matrices=False)[2][:COMPONENTS]
        directions[: len(found)] = found
        return cls(origin + mean + center, size * directions, table @ directions.T / (size or 1))


def _coefficients(features: Tensor, kernels: list[Tensor], biases: list[Tensor]) -> Tensor:
    """Of many networks at once; the weights have a leading axis for them."""
    hidden = features
    for kernel, bias in zip(kernels[:LAYERS], biases, strict=False):
        hidden = hidden @ kernel + bias
        hidden *= tf.sigmoid(hidden)
    return hidden @ kernels[LAYERS] + biases[LAYERS] + features @ kernels[-1]


class Candidates(Network):
    """One network for each penalty and fold."""

    def __init__(self, inputs: int, folds: int, runs: int, seed: int) -> None:
        super().__init__(seed)
        self._penalty = np.repeat(PENALTIES, folds).astype(np.float32) / runs
        sizes, count = [inputs, *[HIDDEN] * LAYERS, COMPONENTS], len(self._penalty)
        shapes = [*pairwise(sizes), (inputs, COMPONENTS)]
        self.kernels = [self.add_weight((count, *shape), "zeros") for shape in shapes]
        self.biases = [self.add_weight((count, 1, size), "zeros") for size in sizes[1:]]
        rng = np.random.default_rng(seed)
        for kernel, gain in zip(self.kernels, [0.5, *[1] * (LAYERS - 1), 0.1], strict=False):
            kernel.assign(gain * rng.standard_normal(kernel.shape) / np.sqrt(kernel.shape[1]))

    def objective(self, inputs: Tensors, targets: Tensor, training: bool) -> Tensor:
        found = _coefficients(inputs["features"][None], self.kernels, self.biases)
        seen = tf.tile(tf.transpose(inputs["seen"]), (len(PENALTIES), 1))
        misfit = tf.reduce_mean(seen * tf.reduce_sum((found - targets) ** 2, axis=2), axis=1)
        squares = tf.add_n([tf.reduce_sum(kernel * kernel, axis=(1, 2)) for kernel in self.kernels])
        by_input = tf.sqrt(tf.reduce_sum(self.kernels[0] ** 2, axis=2) + 1e-8)
        return misfit + self._penalty * (squares + SPARSITY * tf.reduce_sum(by_input, axis=1))


class ChannelForecaster:
    def __init__(
        self, basis: Basis, features: np.ndarray, folds: Ints, seed: int, epochs: int, title: str
    ) -> None:
        count, runs, rng = int(folds.max()) + 1, len(folds), np.random.default_rng(seed)
        network, batch = Candidates(features.shape[1], count, runs, seed), min(BATCH, runs)
        known = Inputs(features=features, seen=1 - np.eye(count, dtype=np.float32)[folds])
        targets = basis.coefficients.astype(np.float32)

        def cases(_: int) -> Iterator[Cases]:
            chosen = np.ravel([rng.choice(runs, batch, False) for _ in range(BATCHES_PER_CALL)])
            yield known.take(chosen), targets[chosen]

        optimizer = annealed(PEAK_RATE, epochs * BATCHES_PER_CALL)
        fit(network, Schedule(optimizer, batch, epochs, title), cases)
        found = _coefficients(features[None], network.kernels, network.biases).numpy()
        by_penalty = found.reshape(len(PENALTIES), count, runs, -1)[:, folds, np.arange(runs)]
        blend = _blend(by_penalty, targets)
        self.left_out = basis.mean + np.tensordot(blend, by_penalty, 1) @ basis.components
        kept = np.repeat(blend, count) > 0
        self._shares = (np.repeat(blend, count)[kept] / count).astype(np.float32)
        self._blending = np.kron(self._shares[:, None], np.eye(COMPONENTS, dtype=np.float32))
        self._weights = [[w.numpy()[kept] for w in ws] for ws in (network.kernels, network.biases)]
        self._basis = basis
        self.parameters = sum(array.size for arrays in self._weights for array in arrays)

    def __call__(self, features: Tensor) -> Tensor:
        """`n × T`."""
        found = tf.transpose(_coefficients(features[None], *self._weights), (1, 0, 2))
        blended = tf.reshape(found, (-1, len(self._shares) * COMPONENTS)) @ self._blending
        size = np.abs(self._basis.components).max() or 1.0
        departure = blended @ (self._basis.components / size).astype(np.float32)
        return size * tf.cast(departure, tf.float64) + self._basis.mean


def _blend(predictions: Floats, truth: np.ndarray) -> Floats:
    """Non-negative weights that sum to 1, for the least squared error."""
    errors = (predictions - truth).reshape(len(predictions), -1).T.astype(float)
    errors /= np.sqrt((errors**2).sum(axis=0).min()) or 1
    no_error_and_sum_1 = np.append(np.zeros(len(errors)), 1.0)
    weights = nnls(np.vstack([errors, np.ones(len(predictions))]), no_error_and_sum_1)[0]
    weights *= weights >= LEAST_BLEND * weights.sum()
    return weights / weights.sum()


class Forecaster(NamedTuple):
    graph: bytes
    left_out: Floats  # runs × T × k
    parameters: int


def fit_forecaster(runs: list[Run], seed: int, epochs: int | None) -> Forecaster:
    scenarios, k = np.array([run.scenario for run in runs]), runs[0].rows.shape[1]
    encoder, folds = ScenarioEncoder(scenarios), fold_numbers(len(runs), FOLDS, seed)
    features, epochs = encoder(tf.constant(scenarios)).numpy(), min(epochs or EPOCHS, 10 * EPOCHS)
    bases = [Basis.of([run.rows[:, channel] for run in runs]) for channel in range(k)]
    channels = [
        ChannelForecaster(basis, features, folds, seed, epochs, f"forecaster {number} of {k}")
        for number, basis in enumerate(bases, 1)
    ]

    def forward(inputs: Tensors) -> Tensors:
        # With one row more: onnxruntime rounds a product of a single row differently.
        encoded = tf.pad(encoder(inputs["scenario"]), [[0, 1], [0, 0]])
        return {"mean": tf.stack([channel(encoded) for channel in channels], axis=2)[:-1]}

    scale = spread(np.concatenate([run.rows for run in runs[:1000]]))
    graph = export(forward, Inputs(scenario=scenarios[:64]), scale)
    left_out = np.stack([channel.left_out for channel in channels], axis=2)
    return Forecaster(graph, left_out, sum(channel.parameters for channel in channels))

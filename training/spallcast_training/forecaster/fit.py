"""Fits the forecaster: for each channel, a blend of models that give a run's principal components.

A Gaussian process does best with few runs, and small networks with many. Each predicts every run
without having seen it, and those errors decide the blend.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

from spallcast.arrays import Floats, Ints, spread
from spallcast.model.inputs import Inputs
from spallcast.run import Run
from spallcast.surrogate.variables import FARTHEST, Features

from ..data.windows import fold_numbers
from ..networks.backend import Tensor, tf
from ..networks.export import export
from ..networks.features import Tensors
from ..progress import progress_of
from .basis import Basis
from .blend import blend, blended_left_out
from .networks import EPOCHS, FittedNetworks, fit_networks
from .process import MOST_RUNS, VECTOR, FittedProcess

FOLDS = 8
FEWEST_GROUPS, LARGEST_GROUP = 4, 5  # of channels; five together cost little more than one
COMPARED_RUNS = 200


class FittedForecaster(NamedTuple):
    graph: bytes
    left_out: Floats  # runs × T × k: each run's forecast by models that had not seen it
    parameters: int


def fit_forecaster(runs: list[Run], seed: int, epochs: int | None) -> FittedForecaster:
    """Fits every channel's blend, and exports them as one ONNX graph from scenario to mean."""
    scenarios, k = np.array([run.scenario for run in runs]), runs[0].rows.shape[1]
    features, folds = Features(scenarios), fold_numbers(len(runs), FOLDS, seed)
    run_features, epochs = features(scenarios), min(epochs or EPOCHS, 10 * EPOCHS)
    bases = [Basis.of([run.rows[:, channel] for run in runs]) for channel in range(k)]
    groups = _groups(bases)
    networks: dict[int, FittedNetworks] = {}
    for number, group in enumerate(groups, 1):
        targets = [bases[channel].coefficients for channel in group]
        title = f"forecaster {number} of {len(groups)}"
        networks.update(
            zip(group, fit_networks(run_features, targets, folds, seed, epochs, title), strict=True)
        )
    channels = [
        ChannelForecaster(bases[channel], networks[channel], run_features, folds)
        for channel in progress_of(range(k), k, "blending the forecasters", "channel")
    ]

    def forward(inputs: Tensors) -> Tensors:
        # With one row more: onnxruntime rounds a product of a single row differently.
        encoded = tf.pad(_encoded(features, inputs["scenario"]), [[0, 1], [0, 0]])
        return {"mean": tf.stack([channel(encoded) for channel in channels], axis=2)[:-1]}

    scale = spread(np.concatenate([run.rows for run in runs[:1000]]))
    graph = export(forward, Inputs(scenario=scenarios[:64]), scale)
    left_out = np.stack([channel.left_out for channel in channels], axis=2)
    return FittedForecaster(graph, left_out, sum(channel.parameters for channel in channels))


def _groups(bases: list[Basis]) -> list[list[int]]:
    """The groups of channels that share networks. A few channels each get their own.

    Many are ordered by hierarchical clustering of their runs' Gram matrices, which are alike for
    channels that vary alike, and that order is cut into equal groups.
    """
    if len(bases) <= FEWEST_GROUPS:
        return [[channel] for channel in range(len(bases))]
    compared = [basis.coefficients[:COMPARED_RUNS] for basis in bases]
    grams = [(coefficients @ coefficients.T).ravel() for coefficients in compared]
    order = leaves_list(linkage(grams, "average", optimal_ordering=True))
    count = max(FEWEST_GROUPS, math.ceil(len(bases) / LARGEST_GROUP))
    return [group.tolist() for group in np.array_split(order, count)]


def _encoded(features: Features, scenarios: Tensor) -> Tensor:
    """Computes the scenarios' `features` within the graph."""
    p = len(features.least)
    to_ratios = np.eye(p, math.ceil(p / VECTOR) * VECTOR) / features.least[:, None]
    ratios = tf.clip_by_value(tf.cast(scenarios @ to_ratios, tf.float32), 1.0, 1e30)
    logs = tf.cast(tf.math.log(ratios)[:, :p], tf.float64)
    scaled = (tf.concat([scenarios, logs], axis=1) - features.center) * features.weight
    return tf.clip_by_value(tf.cast(scaled, tf.float32), -FARTHEST, FARTHEST)


class ChannelForecaster:
    """One channel's blend of the networks and the Gaussian process.

    Attributes:
        left_out: `runs × T`: each run's forecast, by models and weights that had not seen it.
        parameters: The number of weights that are served.
    """

    def __init__(
        self, basis: Basis, networks: FittedNetworks, features: Floats, folds: Ints
    ) -> None:
        targets, self._basis = basis.coefficients, basis
        kinds: list[FittedNetworks | FittedProcess] = [networks]
        if len(targets) <= MOST_RUNS:
            kinds.append(FittedProcess(features, targets, folds))
        left_out = np.concatenate([kind.left_out for kind in kinds])
        counts = [len(kind.left_out) for kind in kinds]
        prior = np.repeat(1 / np.array(counts), counts) / len(kinds)  # each kind is as likely
        coefficients = blended_left_out(left_out, targets, prior, folds)
        self.left_out = basis.mean + coefficients @ basis.components
        shares = np.split(blend(left_out, targets, prior), np.cumsum(counts)[:-1])
        served = [
            kind.served(share) for kind, share in zip(kinds, shares, strict=True) if share.any()
        ]
        self._parts = [part for part, _ in served]
        self.parameters = sum(size for _, size in served)

    def __call__(self, features: Tensor) -> Tensor:
        """The mean runs, `n × T`: the basis's mean + blended coefficients · components."""
        coefficients = tf.add_n([part(features) for part in self._parts])
        size = np.abs(self._basis.components).max() or 1.0
        departure = coefficients @ (self._basis.components / size).astype(np.float32)
        return size * tf.cast(departure, tf.float64) + self._basis.mean

"""Converts a trained network to ONNX, and checks the graph against Keras."""

import logging
from collections.abc import Callable

import numpy as np
import onnx
import tf2onnx

from spallcast.errors import TrainingError
from spallcast.model.card import Physics
from spallcast.model.graph import UNKNOWN_STEP, Graph, Outputs
from spallcast.uncertainty.ellipse import deviations

from ..data.windows import Windows, spread
from .backend import Tensor, tf
from .network import Network
from .novelty import Novelty

OPSET = 17
Forward = Callable[[Tensor, Tensor], tuple[Tensor, Tensor, Tensor]]


def export(network: Network, data: Windows, physics: Physics) -> bytes:
    """The graph: `window` and an optional `step` in; `mean`, `covariance` and `novelty` out."""
    novelty = Novelty(data)

    def forward(window: Tensor, step: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        mean, covariance = network.moments(window, step)
        if physics.declared:
            last = tf.gather(window, data.window - 1, axis=1)
            mean = tf.maximum(tf.maximum(mean, last + physics.largest_drop), physics.lower)
            mean = tf.minimum(mean, physics.upper)
        return mean, covariance, novelty(window, step)

    signature = [
        tf.TensorSpec((None, data.window, data.channels), tf.float64, "window"),
        tf.TensorSpec((None,), tf.int64, "step"),
    ]
    traced = tf.function(forward, autograph=False)
    logging.disable(logging.WARNING)  # tf2onnx remarks on float64 through the root logger
    try:
        model, _ = tf2onnx.convert.from_function(traced, signature, opset=OPSET)
    finally:
        logging.disable(logging.NOTSET)
    _name_interface(model)
    graph = model.SerializeToString()
    check_against_keras(Graph(graph), forward, data)
    return graph


def _name_interface(model: onnx.ModelProto) -> None:
    graph = model.graph
    renamed = {old.name: new for old, new in zip(graph.output, Outputs._fields, strict=True)}
    for node in graph.node:
        node.input[:] = [renamed.get(name, name) for name in node.input]
        node.output[:] = [renamed.get(name, name) for name in node.output]
    for output in graph.output:
        output.name = renamed[output.name]
    # An input that also has an initializer may be left out.
    graph.initializer.append(onnx.numpy_helper.from_array(np.array([UNKNOWN_STEP]), "step"))
    onnx.checker.check_model(model)


def check_against_keras(graph: Graph, forward: Forward, data: Windows) -> None:
    windows, _, steps = data.sample(1000)
    steps[::2] = UNKNOWN_STEP
    mean, covariance, novelty = (
        x.numpy() for x in forward(tf.constant(windows), tf.constant(steps))
    )
    served, sigma = graph(windows, steps), deviations(covariance)
    rounding = 1e-4 * spread(data.rows)  # float32 noise, in the network's units
    allowed = 0.01 * sigma + rounding
    agreement = {
        "mean": np.abs(served.mean - mean) <= allowed,
        "covariance": np.abs(served.covariance - covariance)
        <= 2 * allowed[:, :, None] * sigma[:, None, :]
        + 2 * sigma[:, :, None] * allowed[:, None, :],
        "novelty": np.abs(served.novelty - novelty) <= 0.01,
    }
    if wrong := [name for name, agrees in agreement.items() if not agrees.all()]:
        raise TrainingError(
            f"The ONNX graph disagrees with Keras on {' and '.join(wrong)}, so no bundle was "
            "written. Install the versions in spallcast's constraints.txt."
        )

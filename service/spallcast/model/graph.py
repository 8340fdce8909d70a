"""Runs a bundle's ONNX graph."""

import os
from typing import NamedTuple

# onnxruntime's own builds report usage over the internet, unless this is set before they load.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

import numpy as np
import onnxruntime

from ..arrays import Floats, Ints
from ..cancel import checkpoint
from ..errors import BundleError

UNKNOWN_STEP = -1
BLOCK = 256  # windows a call; the activations of larger blocks fall out of the cache


class Outputs(NamedTuple):
    mean: Floats  # n × k
    covariance: Floats  # n × k × k
    novelty: Floats  # n; at most 1 for a window like the training data


class Graph:
    """A raw window and its step in; the next row's mean and covariance out."""

    def __init__(self, model: bytes) -> None:
        options = onnxruntime.SessionOptions()
        # The network is too small to share between threads; workers and replicas scale it.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 3
        try:
            self.session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's exceptions share no narrower base
            raise BundleError(f"onnxruntime cannot load the graph: {error}") from None

    def __call__(self, windows: Floats, steps: Ints) -> Outputs:
        """Evaluate `n × d × k` windows. A step of `UNKNOWN_STEP` means that none is given."""
        count = len(windows)
        if count <= BLOCK:
            feed = {"window": np.ascontiguousarray(windows), "step": steps}
            return Outputs(*self.session.run(Outputs._fields, feed))
        k = windows.shape[2]
        whole = Outputs(np.empty((count, k)), np.empty((count, k, k)), np.empty(count))
        for start in range(0, count, BLOCK):
            checkpoint()
            block = slice(start, start + BLOCK)
            for target, part in zip(whole, self(windows[block], steps[block]), strict=True):
                target[block] = part
        return whole

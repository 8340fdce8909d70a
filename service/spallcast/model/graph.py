"""Runs a bundle's ONNX graphs."""

import os
from collections.abc import Mapping, Sequence

# onnxruntime's own builds report usage over the internet, unless this is set before they load.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

import numpy as np
import onnxruntime

from ..cancel import checkpoint
from ..errors import BundleError

BLOCK = 512  # cases a call; the activations of larger blocks fall out of the cache
# Before onnxruntime 1.26, these make an operator that has no float64 kernel.
_BROKEN_FUSIONS = ["MatMulScaleFusion", "MatmulTransposeFusion"]


class Graph:
    """Raw inputs in, named outputs out. docs/bundle.md lists both."""

    def __init__(self, model: bytes) -> None:
        options = onnxruntime.SessionOptions()
        # The network is too small to share between threads; workers and replicas scale it.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 3
        try:
            self.session = onnxruntime.InferenceSession(
                model, options, ["CPUExecutionProvider"], disabled_optimizers=_BROKEN_FUSIONS
            )
        except Exception as error:  # onnxruntime's exceptions share no narrower base
            raise BundleError(f"onnxruntime cannot load the graph: {error}") from None
        declared = *self.session.get_inputs(), *self.session.get_overridable_initializers()
        self._inputs = {entry.name for entry in declared}

    def __call__(self, inputs: Mapping[str, np.ndarray], *names: str) -> Sequence[np.ndarray]:
        """The named outputs for n cases. Inputs that the graph does not read are passed over."""
        feed = {name: array for name, array in inputs.items() if name in self._inputs}
        count = len(next(iter(feed.values())))
        if count <= BLOCK:
            return self.session.run(names, feed)
        whole: list[np.ndarray] = []
        for start in range(0, count, BLOCK):
            checkpoint()
            block = slice(start, start + BLOCK)
            parts = self.session.run(names, {name: array[block] for name, array in feed.items()})
            whole = whole or [np.empty((count, *p.shape[1:]), p.dtype) for p in parts]
            for target, part in zip(whole, parts, strict=True):
                target[block] = part
        return whole

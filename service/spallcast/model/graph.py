"""Runs a bundle's ONNX graphs."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import cache

# onnxruntime's own builds report usage over the internet, unless this is set before they load.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

import numpy as np
import onnxruntime

from ..cancel import checkpoint
from ..errors import BundleError

GRAPH, WITH_SCENARIO, FORECASTER = "model.onnx", "with-scenario.onnx", "forecast.onnx"
# Since format 5, free runs have graphs of their own, as onnxruntime runs every node of a graph.
FREE_RUN = {GRAPH: "free-run.onnx", WITH_SCENARIO: "free-run-with-scenario.onnx"}
FREE_RUN_OUTPUTS = "memory", "growth"
DRAWS = {GRAPH: "draws.onnx", WITH_SCENARIO: "draws-with-scenario.onnx"}  # likewise
DRAW_OUTPUTS = "unconfined", "loadings"
BLOCK = 512  # cases a call; the activations of larger blocks fall out of the cache
# Before onnxruntime 1.26, these make an operator that has no float64 kernel.
_BROKEN_FUSIONS = ["MatMulScaleFusion", "MatmulTransposeFusion"]


class Graph:
    """Raw inputs in, named outputs out. docs/bundle.md lists both.

    Of several `models`, a call gets the last one that lacks none of its inputs.
    """

    def __init__(self, *models: bytes) -> None:
        self._sessions = [_session(model) for model in models]
        self._plan = cache(self._plan_for)

    def _plan_for(self, *given: str) -> tuple[Callable[..., list[np.ndarray]], list[str]]:
        able = (s for s in self._sessions[::-1] if {i.name for i in s.get_inputs()} <= set(given))
        session = next(able)
        read = {i.name for i in (*session.get_inputs(), *session.get_overridable_initializers())}
        # The public `run` checks the feed again in Python, at a tenth of a small graph's cost.
        return getattr(session, "_sess", session).run, [name for name in given if name in read]

    def __call__(self, inputs: Mapping[str, np.ndarray], *names: str) -> Sequence[np.ndarray]:
        """The named outputs for n cases. Inputs that the graph does not read are passed over."""
        run, read = self._plan(*inputs)
        if (count := len(inputs[read[0]])) <= BLOCK:
            return run(names, {name: inputs[name] for name in read}, None)
        whole: list[np.ndarray] = []
        for start in range(0, count, BLOCK):
            checkpoint()
            block = slice(start, start + BLOCK)
            parts = run(names, {name: inputs[name][block] for name in read}, None)
            whole = whole or [np.empty((count, *p.shape[1:]), p.dtype) for p in parts]
            for target, part in zip(whole, parts, strict=True):
                target[block] = part
        return whole


def one_step_graph(graphs: dict[str, bytes]) -> Graph:
    return Graph(*(graphs[name] for name in (GRAPH, WITH_SCENARIO) if name in graphs))


def free_run_graph(graphs: dict[str, bytes]) -> Graph | None:
    """None, if the one-step graph serves a free run too."""
    models = [graphs[name] for name in FREE_RUN.values() if name in graphs]
    return Graph(*models) if models else None


def _session(model: bytes) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    # The network is too small to share between threads; workers and replicas scale it.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    try:
        return onnxruntime.InferenceSession(
            model, options, ["CPUExecutionProvider"], disabled_optimizers=_BROKEN_FUSIONS
        )
    except Exception as error:  # onnxruntime's exceptions share no narrower base
        raise BundleError(f"onnxruntime cannot load the graph: {error}") from None

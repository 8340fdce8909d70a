"""Merges ONNX nodes that onnxruntime would not. For one window, a node costs as much as a layer."""

from collections import Counter, defaultdict

import numpy as np
import onnx
from onnx import NodeProto, helper, numpy_helper

NARROW = 8  # outputs of a layer, which then costs as much as one of so many
FEWEST_JOINED = 3  # for fewer, splitting costs what joining saves


def fuse(model: onnx.ModelProto) -> None:
    """A product of matrices and a sum become a Gemm; a minimum and a maximum of scalars, a Clip."""
    graph = model.graph
    typed = onnx.shape_inference.infer_shapes(model).graph
    ranks = {
        v.name: len(v.type.tensor_type.shape.dim)
        for v in (*typed.value_info, *typed.input, *typed.output)
    }
    constants = {tensor.name: len(tensor.dims) for tensor in graph.initializer}
    ranks |= constants
    uses = Counter(
        [*(name for node in graph.node for name in node.input), *(v.name for v in graph.output)]
    )
    made_by: dict[str, NodeProto] = {}

    def merged(first: NodeProto, second: NodeProto, other: str) -> NodeProto | None:
        kinds = first.op_type, second.op_type
        if kinds == ("MatMul", "Add") and [ranks.get(name) for name in first.input] == [2, 2]:
            return helper.make_node("Gemm", [*first.input, other], second.output)
        if kinds == ("Min", "Max") and constants.get(other) == constants.get(first.input[1]) == 0:
            return helper.make_node("Clip", [first.input[0], other, first.input[1]], second.output)
        return None

    for node in graph.node:
        for own, other in (node.input, node.input[::-1]) if len(node.input) == 2 else ():
            if own in made_by and uses[own] == 1 and (found := merged(made_by[own], node, other)):
                del made_by[own]
                node = found
                break
        made_by[node.output[0]] = node
    _replace_nodes(graph, list(made_by.values()))


def join_heads(model: onnx.ModelProto) -> None:
    """Narrow layers that read the same values become one Gemm, whose columns are then split."""
    graph = model.graph
    constants = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}

    def is_head(node: NodeProto) -> bool:
        ranks = [constants[name].ndim for name in node.input[1:] if name in constants]
        is_layer = node.op_type == "Gemm" and ranks == [2, 1]
        return is_layer and len(constants[node.input[2]]) <= NARROW

    heads: dict[str, list[NodeProto]] = defaultdict(list)
    for node in filter(is_head, graph.node):
        heads[node.input[0]].append(node)
    nodes = []
    for node in graph.node:
        siblings = heads[node.input[0]] if is_head(node) else []
        if len(siblings) < FEWEST_JOINED:
            nodes.append(node)
        elif node == siblings[0]:
            nodes += _joined(graph, siblings, constants)
    _replace_nodes(graph, nodes)
    used = {name for node in graph.node for name in node.input}
    for tensor in [tensor for tensor in graph.initializer if tensor.name not in used]:
        graph.initializer.remove(tensor)


def _joined(
    graph: onnx.GraphProto, heads: list[NodeProto], constants: dict[str, np.ndarray]
) -> list[NodeProto]:
    """The Gemm and the Split that stand for the heads. Their constants are added to the graph."""
    name = f"{heads[0].output[0]}:joined"
    biases = [constants[head.input[2]] for head in heads]
    added = {
        f"{name}:kernel": np.hstack([constants[head.input[1]] for head in heads]),
        f"{name}:bias": np.hstack(biases),
        f"{name}:widths": np.array([len(bias) for bias in biases], np.int64),
    }
    graph.initializer.extend(numpy_helper.from_array(array, own) for own, array in added.items())
    kernel, bias, widths = added
    return [
        helper.make_node("Gemm", [heads[0].input[0], kernel, bias], [name]),
        helper.make_node("Split", [name, widths], [head.output[0] for head in heads], axis=1),
    ]


def _replace_nodes(graph: onnx.GraphProto, nodes: list[NodeProto]) -> None:
    copies = [NodeProto.FromString(node.SerializeToString()) for node in nodes]
    del graph.node[:]
    graph.node.extend(copies)

"""Merges ONNX nodes that onnxruntime would not. For one window, a node costs as much as a layer."""

from collections import Counter

import onnx
from onnx import NodeProto, helper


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
    nodes = [NodeProto.FromString(node.SerializeToString()) for node in made_by.values()]
    del graph.node[:]
    graph.node.extend(nodes)

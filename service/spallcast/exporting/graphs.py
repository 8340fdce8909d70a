"""Prepares a bundle's graph for the compiler: only what one step needs, for a fixed count."""

from collections.abc import Sequence

import onnx
from onnx import GraphProto, ModelProto, NodeProto

from ..errors import ExportError


def pinned(content: bytes, cells: int, wanted: Sequence[str]) -> ModelProto:
    """The graph of the `wanted` outputs for exactly so many cells, with every tensor's shape."""
    model = onnx.load_from_string(content)
    graph = model.graph
    inputs = {entry.name for entry in graph.input}  # as an initializer, one is optional
    constants = [tensor for tensor in graph.initializer if tensor.name not in inputs]
    outputs = [entry for name in wanted for entry in graph.output if entry.name == name]
    for entry in (*graph.input, *outputs):
        entry.type.tensor_type.shape.dim[0].dim_value = cells
    for name in wanted:
        _copy_if_read(graph, name)
    model = rebuilt(model, graph.node, graph.input, outputs, constants)
    _name_products(model.graph)
    return model


def _copy_if_read(graph: GraphProto, output: str) -> None:
    """Makes an output a copy, if a node reads it. Strict C99 cannot pass its array on as const."""
    if not any(output in node.input for node in graph.node):
        return
    inner = f"{output}_inner"
    for node in graph.node:
        node.input[:] = [inner if name == output else name for name in node.input]
        node.output[:] = [inner if name == output else name for name in node.output]
    graph.node.append(onnx.helper.make_node("Identity", [inner], [output]))


def _name_products(graph: GraphProto) -> None:
    """Every product of two matrices becomes a Gemm, which is the kernel that we have tuned."""
    ranks = {name: len(shape) for name, shape in shapes_of(graph).items()}
    ranks |= {tensor.name: len(tensor.dims) for tensor in graph.initializer}
    for node in graph.node:
        if node.op_type == "Gemm" and node.attribute:
            raise ExportError("The graph scales or transposes in a Gemm, as none of ours does.")
        if node.op_type == "MatMul" and [ranks[name] for name in node.input] == [2, 2]:
            node.op_type = "Gemm"


def rebuilt(
    like: ModelProto,
    nodes: Sequence[NodeProto],
    inputs: Sequence[onnx.ValueInfoProto],
    outputs: Sequence[onnx.ValueInfoProto],
    constants: Sequence[onnx.TensorProto],
) -> ModelProto:
    """A model of what `outputs` need. Each branch is finished first, so few values wait at once."""
    makers = {name: node for node in nodes for name in node.output}
    ordered: list[NodeProto] = []
    needed: set[str] = set()

    def need(name: str) -> None:
        if name not in needed and (node := makers.get(name)):
            for source in node.input:
                need(source)
            ordered.append(node)
            needed.update(node.output)
        needed.add(name)

    for entry in outputs:
        need(entry.name)
    graph = onnx.helper.make_graph(
        ordered,
        "step",
        [entry for entry in inputs if entry.name in needed],
        outputs,
        [tensor for tensor in constants if tensor.name in needed],
    )
    model = onnx.helper.make_model(
        graph, opset_imports=like.opset_import, ir_version=like.ir_version
    )
    return onnx.shape_inference.infer_shapes(model, strict_mode=True, data_prop=True)


def shapes_of(graph: GraphProto) -> dict[str, list[int]]:
    """Of every tensor but the constants."""
    return {
        entry.name: [dim.dim_value for dim in entry.type.tensor_type.shape.dim]
        for entry in (*graph.input, *graph.value_info, *graph.output)
    }

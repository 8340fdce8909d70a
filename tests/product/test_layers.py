"""The packages depend on each other in one direction."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from servers import ROOT

SERVICE = ROOT / "service"


def imports():
    """For each module of the service, the others that it imports, lazily too."""
    modules = {
        ".".join(path.relative_to(SERVICE).with_suffix("").parts): path
        for path in SERVICE.rglob("*.py")
    }
    graph = {}
    for module, path in modules.items():
        named = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                relative = "." * node.level + (node.module or "")
                source = resolve_name(relative, module.rpartition(".")[0])
                named |= {source, *(f"{source}.{alias.name}" for alias in node.names)}
        graph[module] = named & modules.keys()
    return graph


def test_no_module_imports_itself_through_others():
    graph = imports()
    assert set(TopologicalSorter(graph).static_order()) == graph.keys()  # a cycle raises


def test_uncertainty_knows_nothing_of_models():
    used = set().union(*(to for module, to in imports().items() if ".uncertainty." in module))
    assert "spallcast.physics" in used
    assert not {name for name in used if name.startswith("spallcast.model.")}

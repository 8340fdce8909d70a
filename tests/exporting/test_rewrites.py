"""The export edits emx-onnx-cgen's text. An edit that no longer matches would go unnoticed."""

import pytest

from spallcast.exporting import compiler
from spallcast.exporting.graphs import pinned
from spallcast.exporting.layout import LANES, cells_last
from spallcast.model.bundle import read_bundle
from spallcast.model.graph import GRAPH, WITH_SCENARIO

OUTPUTS = "mean", "covariance", "novelty", "chance_of_change", "knots"


@pytest.fixture(scope="module")
def library_text():
    linker = compiler.Linker()
    for model, graph in ("flyer-plate", WITH_SCENARIO), ("layer-damage", GRAPH):
        tiled = cells_last(pinned(read_bundle(model).graphs[graph], LANES, OUTPUTS), LANES)
        linker.link(linker.compile(tiled))
    return "\n\n".join(linker.texts())


@pytest.mark.parametrize("pattern", compiler.REWRITES)
def test_every_rewrite_changes_the_shipped_models_code(library_text, pattern, monkeypatch):
    with_all = compiler.rewritten(library_text)
    others = {key: text for key, text in compiler.REWRITES.items() if key != pattern}
    monkeypatch.setattr(compiler, "REWRITES", others)
    assert compiler.rewritten(library_text) != with_all


def test_none_of_the_librarys_macros_is_left(library_text):
    assert "EMX_" not in compiler.rewritten(library_text)

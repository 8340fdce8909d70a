"""The outside cases, where they are at hand."""

import json
import shlex

import numpy as np
import pytest

from servers import ROOT
from spallcast.cli import main
from spallcast.reading import ReadOptions, read_runs

LISTED = ROOT.parent / "shared/ensembles/cases.json"
CASES = json.loads(LISTED.read_text()) if LISTED.exists() else [{"case": "absent"}]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["case"])
def test_ensemble(shared, case, monkeypatch, capsys):
    monkeypatch.chdir(shared / "ensembles" / case["case"])
    status = main(["inspect", *shlex.split(case["args"]), "--json"])
    printed = capsys.readouterr()
    if case["result"] == "warn or refuse":
        assert case["names"] in printed.err
    elif status:
        assert case["result"] == "read or refuse", printed.err
        assert " --" in printed.err
    else:
        for run, right in zip(json.loads(printed.out)["runs"], case["runs"], strict=True):
            assert (run["steps"], run["scenario"]) == (right["steps"], right.get("scenario"))
            np.testing.assert_allclose(run["mean"], right["mean"], rtol=0.005)


@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        ("cu_flyer", ReadOptions(("3", "4"), "2", dt=0.005)),
        ("steel_tension", ReadOptions(("engineering_strain", "engineering_stress"), "none")),
        ("seismic/*.npy", ReadOptions(("2", "3", "4"), drives=("1",))),
        *((f"{name}*/*.npy", ReadOptions()) for name in ("standin", "cu_scen", "plate_")),
    ],
)
def test_no_real_run_is_taken_to_have_failed(shared, pattern, options):
    paths = list((shared / "data").glob(pattern))
    assert paths
    for path in paths:
        found = read_runs([path], options)
        assert not found.failed
        assert "failed" not in " ".join(found.warnings)

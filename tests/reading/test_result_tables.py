"""`--layout results`: a row a run, and a column a result."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spallcast import DataError
from spallcast.reading.given import load

DESIGN = "speed\n1.5\n2.5\n3.5\n4.5\n"


def read(folder, table, design=DESIGN, **flags):
    (folder / "results.csv").write_text(table)
    (folder / "inputs.csv").write_text(design or "")
    return load(
        folder / "results.csv", design and folder / "inputs.csv", {"layout": "results"} | flags
    )


def pairs(data):
    return [(*run.scenario, *run.rows[0]) for run in data.runs]


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        ("time (us),cycles\n10,7\n20,5\n30,9\n40,8\n", {}),
        ("A title\n\ntime;cycles\nus;-\n10,0;7\n20,0;5\n\n30,0;9\n40,0;8\n", {}),
        (",time (us),cycles\n0,10,7\n1,20,5\n2,30,9\n3,40,8\n", {}),
        ("10 7\n20 5\n30 9\n40 8", {"column_names": ["time (us)", "cycles"]}),
        ("x,cycles,time (us)\n0,7,10\n0,5,20\n0,9,30\n0,8,40\n", {"columns": "time,cycles"}),
        ("time (us),cycles\n0,0\n10,7\n20,5\n30,9\n40,8\nmean,7\n", {"rows": "3:6"}),
    ],
)
def test_a_result_may_be_named_like_a_clock_or_a_counter(tmp_path, table, flags):
    data = read(tmp_path, table, **flags)
    assert [channel.label for channel in data.channels] == ["time (us)", "cycles"]
    assert pairs(data) == [(1.5, 10, 7), (2.5, 20, 5), (3.5, 30, 9), (4.5, 40, 8)]


def test_rows_are_paired_by_their_names(tmp_path):
    data = read(tmp_path, "shot,v\nb,20\na,10\n", "name,speed\na,1.5\nb,2.5\n")
    assert pairs(data) == [(2.5, 20), (1.5, 10)]


def test_a_column_that_is_empty_throughout_fails_no_run(tmp_path):
    data = read(tmp_path, "v,gauge,w\n10,,1\n20,,2\n30,,4\n40,,8\n")
    assert pairs(data) == [(1.5, 10, 1), (2.5, 20, 2), (3.5, 30, 4), (4.5, 40, 8)]
    assert "'gauge' holds no numbers" in data.warnings[0]


@pytest.mark.parametrize("design", [None, "itself"])
def test_one_table_may_hold_the_inputs_too(tmp_path, design):
    (path := tmp_path / "all.csv").write_text("v,speed,note\n10,1.5,ok\n,2.5,ok\n30,3.5,ok\n")
    flags = {"layout": "results", "design_columns": ["speed"], "skip_failed": True}
    data = load(path, design and path, flags)
    assert pairs(data) == [(1.5, 10), (3.5, 30)]
    assert "line 3, column v: the cell is empty" in data.warnings[-1]
    assert "'note' holds no numbers" in data.warnings[0]


@given(
    failed=st.sets(st.integers(0, 3), min_size=1, max_size=2),
    mark=st.sampled_from(['""', "NaN", "#N/A", "*****"]),
    width=st.integers(1, 3),
    whole_row=st.booleans(),
)
def test_a_failed_run_is_named_and_never_shifts_the_others(
    tmp_path_factory, failed, mark, width, whole_row
):
    rows = [[str(10 * (row + 1))] * width for row in range(4)]
    for row in failed:
        rows[row] = [mark] * width if whole_row else [*rows[row][1:], mark]
    table = "\n".join(map(",".join, [list("uvw"[:width]), *rows])) + "\n"
    data = read(tmp_path_factory.getbasetemp(), table, skip_failed=True)
    kept = [row for row in range(4) if row not in failed]
    assert pairs(data) == [(row + 1.5, *[10 * (row + 1)] * width) for row in kept]
    assert set(data.failed) == {f"results.csv[{row}]" for row in failed}


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ("u,v\n1,2\n3,\n5,6\n7,8\n", {}, "(?s)line 3, column v: the cell is empty.*--skip-failed"),
        ("v\n1\n\n5\n7\n", {}, "line 3, column v: the cell is empty"),
        ("u,v\n1,2\n3,fast\n5,6\n7,8\n", {"skip_failed": True}, "line 3, column v: 'fast'"),
        ("v\n1\n-9999\n5\n7\n", {}, "a fill value"),
        ("v\n1\n5\n7\n", {}, "4 rows, but there are 3 runs"),
        ("v\n1\n3\n5\n7\n", {"dt": 0.1}, "has no time"),
        ("u,v\n1,2\n3,1\n2,6\n7,8\n", {"layout": None}, "--layout results"),
        ("u,v\n1,2\n3,\n2,6\n7,8\n", {"layout": None}, "--layout results"),
    ],
)
def test_a_bad_table_names_the_cause(tmp_path, table, flags, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, table, **flags)


def test_a_table_may_be_in_memory():
    design, flags = {"speed": [1.5, 2.5]}, {"layout": "results"}
    for table in np.array([[10], [20]]), [10, 20], {"v": [10, 20]}, np.array([[[10]], [[20]]]):
        assert pairs(load(table, design, flags)) == [(1.5, 10), (2.5, 20)]
    both = load(design | {"v": [10, 20]}, None, flags | {"design_columns": "speed"})
    assert pairs(both) == [(1.5, 10), (2.5, 20)]
    for table in np.ones((2, 3)), {"v": [10, 20]}:
        with pytest.raises(DataError, match=r"layout.*results"):
            load(table, design, {})


def test_inspect_shows_the_aluminium(cli, shared):
    table, design = (shared / f"data/aluminium/{name}.csv" for name in ("test", "test_design"))
    read = json.loads(
        cli("inspect", table, "--design", design, "--layout", "results", "--json").out
    )
    assert [len(read[key]) for key in ("runs", "channels", "scenario")] == [150, 12, 11]
    assert not read["warnings"]

"""`spallcast suggest`, round after round on files."""

import csv
import json
import sys

import numpy as np
import pytest

from servers import run
from spallcast.planning.table import fresh_names

RANGES = "--range", "speed (km/s)=0.1:0.9", "--range", "rate=1:1e4:log"


def rows_of(table):
    return list(csv.DictReader(table.read_text("utf-8").splitlines()))


def solve(rows, folder):
    folder.mkdir(exist_ok=True)
    for row in rows:
        crack = 29 / (1 + np.exp(5 - 10 * float(row["speed (km/s)"]))) * np.linspace(0, 1, 9)
        table = np.column_stack([np.arange(9), crack])
        np.savetxt(folder / f"{row['run']}.csv", table, delimiter=",", header="time,L_long (mm)")


@pytest.fixture
def design(cli, tmp_path):
    cli("suggest", *RANGES, "--count", 10, "--out", tmp_path / "design.csv")
    return tmp_path / "design.csv"


def test_two_rounds_make_one_design(cli, design, tmp_path):
    runs, more = tmp_path / "runs", tmp_path / "more.csv"
    solve(rows_of(design)[:3] + rows_of(design)[5:], runs)
    flags = "--design", design, "--threshold", "L_long=14", "--failed", "run_0004"
    printed = cli("suggest", runs, *flags, "--count", 3, "--out", more).out
    assert "8 are done, 1 pending and 1 failed" in printed
    assert "run_0013: the chance that L_long passes 14 mm here is" in printed
    assert all(abs(float(row["speed (km/s)"]) - 0.5) < 0.1 for row in rows_of(more))
    design.write_text(design.read_text() + more.read_text().partition("\n")[2])
    solve(rows_of(design), runs)
    read = json.loads(cli("inspect", runs, "--design", design, "--json").out)["runs"]
    assert [r["scenario"]["rate"] for r in read] == [float(r["rate"]) for r in rows_of(design)]


def test_rows_with_no_names_are_pending_only_after_the_last_run(cli, design, tmp_path):
    solve(rows_of(design)[:7], runs := tmp_path / "runs")
    design.write_text("".join(line.partition(",")[2] for line in design.open()))
    flags = "suggest", runs, "--design", design, "--count", 1, "--out"
    assert "7 are done, 3 pending" in cli(*flags, tmp_path / "a.csv").out
    assert rows_of(tmp_path / "a.csv")[0]["run"] == "run_0011"
    (runs / "run_0002.csv").unlink()
    assert "column of run names" in cli(*flags, tmp_path / "b.csv", status=1).err


def test_it_never_writes_over_a_file(cli, design):
    before = design.read_bytes()
    assert (
        "never writes over" in cli("suggest", *RANGES, "--count", 2, "--out", design, status=1).err
    )
    assert design.read_bytes() == before


def test_a_name_like_a_formula_stays_text(cli, tmp_path):
    cli("suggest", "--range", "=1+1,x=0:1", "--count", 2, "--out", tmp_path / "design.csv")
    assert list(rows_of(tmp_path / "design.csv")[0]) == ["run", "'=1+1,x"]


def test_it_needs_no_training_library(design, tmp_path):
    solve(rows_of(design), tmp_path / "runs")
    script = (
        "import sys, spallcast; spallcast.suggest('runs', design='design.csv', count=2); "
        "assert not {'tensorflow', 'spallcast_training'} & set(sys.modules)"
    )
    assert run(sys.executable, "-c", script, cwd=tmp_path).returncode == 0


@pytest.mark.parametrize(
    ("taken", "name"),
    [
        ([], "run_0001"),
        (["shot-09", "shot-2"], "shot-10"),
        (["7", "8"], "9"),
        (["runs/case12/out.dat"], "case13"),
        (["slow", "fast"], "run_0003"),
        (["run_0000.csv.gz", ""], "run_0002"),
    ],
)
def test_names_go_on_from_those_in_use(taken, name):
    assert fresh_names(taken, 1) == [name]

"""Ensembles as they are stored: folders, designs, layouts and binary formats; and the limits."""

import csv
import gzip
import json

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from spallcast import DataError
from spallcast.reading import ReadOptions, read_runs
from toys import fracture, write_csvs

VALUES, TIME = fracture(3, 20), 0.5 * np.arange(20)
COLUMNS = {"time": TIME, "crack": VALUES[0, :, 0], "stress": VALUES[0, :, 1]}


def save(path, *columns, header=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")


def names(found):
    return [run.name for run in found.runs]


@pytest.fixture
def runs(tmp_path):
    """Whose natural order is not their alphabetical one."""
    for number, run in zip((2, 10, 11), VALUES, strict=True):
        save(tmp_path / f"runs/run{number}.csv", TIME, run, header="time,crack,stress")
    return tmp_path / "runs"


def test_a_folder_a_run(tmp_path):
    for name, run in zip("abc", VALUES, strict=True):
        save(tmp_path / name / "out/history.csv", TIME, run, header="time,crack,stress")
        (tmp_path / name / "deck.in").write_text("Run the shot with the usual settings.\n")
    for sources in ([tmp_path], sorted(tmp_path.glob("*/out/*.csv"))):
        found = read_runs(sources)
        assert names(found) == ["a", "b", "c"]
        np.testing.assert_array_equal(found.values, VALUES)
    save(tmp_path / "a/energy.csv", TIME, TIME, header="time,energy")
    assert len(read_runs([tmp_path], ReadOptions(("crack",))).runs) == 3
    with pytest.raises(DataError, match="several data files each"):
        read_runs([tmp_path])


@pytest.mark.parametrize("name", ["runs/design.csv", "runs/table.csv", "design.csv"])
def test_a_design_is_not_read_as_a_run(runs, name):
    (runs.parent / name).write_text("speed,yield\n1,2\n3,4\n5,6\n")
    found = read_runs([(runs.parent / name).parent])
    np.testing.assert_array_equal(found.values, VALUES)
    assert "--design" in " ".join(found.warnings)


@pytest.mark.parametrize(
    "text",
    [
        "speed (km/s),g\n1,7\n2,7\n3,7\n",
        "# speed (km/s) g\n1 7\n2 7\n3 7",
        "A title\n\ncase;speed [km/s];g\nrun11;3,0;7\nrun2.csv;1,0;7\nrun10;2,0;7\n",
        "speed (km/s),g,run\n3,7,11\n1,7,2\n2,7,10\n",
        ",speed (km/s),g\n0,1,7\n1,2,7\n2,3,7\n",
    ],
)
def test_a_design_is_paired_with_the_runs(cli, runs, text):
    (design := runs / "design.txt").write_text(text)
    found = read_runs(sorted(runs.glob("run*")), ReadOptions(design=design))
    assert found.scenario == [("speed", "km/s"), ("g", None)]
    assert [run.scenario.tolist() for run in found.runs] == [[2, 7], [3, 7], [1, 7]]
    assert "speed 2, g 7" in cli("inspect", runs, "--design", design).out.split("run10.csv")[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,4\n", "2 rows, but there are 3 runs.*column of run names"),
        ("a,b\n1,2\n3,4\n5,6\n7,8\n", "4 rows, but there are 3 runs. Nothing shows which"),
        ("a,b\n1,2\n3,fast\n5,6\n", "line 3, column b: 'fast'"),
        ("a,b\nslow,2\n3,4\n5,6\n", "line 2, column a: 'slow'"),
        ("a,b\n1,2\n,4\n5,6\n", "line 3, column a: the cell is empty"),
        ("run,a\nrun2,n/a\nrun10,2\nrun11,3\n", "line 2, column a: 'n/a'"),
        ("a,b\n1,2\n3\n5,6\n", "line 3: the row has 1 cells"),
        ("run,a\nrun2,1\nrun10,2\nrun12,3\n", "no row for the run run11.csv"),
        ("run,a\nrun2,1\nrun10,2\nrun10,3\n", "line 4.*also on line 3"),
    ],
)
def test_a_bad_design_names_the_place(runs, text, message):
    (design := runs.parent / "design.csv").write_text(text)
    with pytest.raises(DataError, match=message):
        read_runs([runs], ReadOptions(design=design))


@pytest.mark.parametrize("form", ["{c}_{r}", "run{r}_{c}", "{c}"])
def test_a_column_a_run(tmp_path, form):
    header = ",".join(["t", *(form.format(c=c, r=r) for r in (1, 2, 3) for c in "LS")])
    save(path := tmp_path / "all.csv", TIME, *VALUES, header=header)
    found = read_runs([path], ReadOptions(layout="run-per-column"))
    np.testing.assert_array_equal(found.values, VALUES)
    assert ([channel.name for channel in found.channels], found.dt) == (["L", "S"], 0.5)
    assert "--layout run-per-column" in " ".join(read_runs([path]).warnings)


def test_a_row_a_run(tmp_path):
    np.savetxt(tmp_path / "all.txt", VALUES[..., 1])
    np.savez(tmp_path / "all.npz", time=TIME, stress=VALUES[..., 1])
    for path in tmp_path.iterdir():
        found = read_runs([path], ReadOptions(layout="run-per-row"))
        np.testing.assert_array_equal(found.values, VALUES[..., 1:])
        with pytest.raises(DataError, match="--layout run-per-row"):
            read_runs([path])


@pytest.mark.parametrize("form", ["shot{r}/{c}.txt", "shot{r}_{c}.txt"])
def test_a_file_a_channel(tmp_path, form):
    for index, run in enumerate(VALUES):
        for name, values in zip(("crack", "stress"), run.T, strict=True):
            save(tmp_path / form.format(r=index, c=name), TIME, values)
    found = read_runs([tmp_path], ReadOptions(layout="channel-per-file"))
    np.testing.assert_array_equal(found.values, VALUES)
    assert [channel.name for channel in found.channels] == ["crack", "stress"]


def test_binary_formats(tmp_path):
    np.savez(tmp_path / "a.npz", speed=0.7, **COLUMNS)
    savemat(tmp_path / "b.mat", {"shot": COLUMNS})
    with h5py.File(tmp_path / "c.h5", "w") as file:
        for group in ("one", "two"):
            file.create_group(group).update(COLUMNS)
            file[group]["stress"].attrs["units"] = "GPa"
    book = openpyxl.Workbook()
    for row in (["A title"], [], list(COLUMNS), *np.column_stack([TIME, VALUES[0]]).tolist()):
        book.active.append([None, *row])
    book.save(tmp_path / "d.xlsx")
    found = read_runs([tmp_path])
    assert names(found) == ["a.npz", "b.mat:shot", "c.h5:one", "c.h5:two", "d.xlsx"]
    np.testing.assert_allclose(found.values, [VALUES[0]] * 5)
    assert (found.dt, found.channels[1].unit) == (0.5, "GPa")


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        (lambda: gzip.compress(b"0" * 2**21), "--max-file"),
        (lambda: b"1\n" * 20_000, "--max-file"),
        (lambda: b"1," * 2000, "--max-line"),
    ],
)
def test_past_a_limit_a_file_is_refused_by_its_flag(cli, tmp_path, content, flag):
    (tmp_path / "run").write_bytes(content())
    assert (
        flag in cli("inspect", tmp_path / "run", "--max-file", 1, "--max-line", 999, status=1).err
    )


def test_too_many_channels_or_rows_are_refused_before_training(cli, tmp_path):
    header = ",".join(["time", *(f"c{i}" for i in range(120))])
    data, out = write_csvs(tmp_path / "runs", np.ones((5, 130, 120)), header), tmp_path / "model"
    assert "--max-channels" in cli("train", data, "--out", out, status=1).err
    flags = "--columns", "c1", "--window", 300
    assert "--max-window" in cli("train", data, "--out", out, *flags, status=1).err


def test_shared_layouts(cli, shared):
    [clean] = read_runs([shared / "formats/clean.csv"]).values
    for case in csv.DictReader(
        (shared / "layouts/cases.tsv").read_text().splitlines(), delimiter="\t"
    ):
        arguments = "inspect", shared / "layouts" / case["case"], *case["flags"].split(), "--json"
        if "refuse" in case["result"]:
            assert case["case"] in cli(*arguments, status=1).err
            continue
        found = json.loads(cli(*arguments).out)["runs"]
        expected = clean.mean(axis=0)[: 1 if "row_a_run" in case["case"] else 2]
        np.testing.assert_allclose([run["mean"] for run in found], [expected] * int(case["runs"]))
        assert {run["steps"] for run in found} == {40}

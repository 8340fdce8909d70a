"""Where the reader is unsure it stops, and the flags that it names give the right values."""

import json
import shlex
import shutil

import numpy as np
import pytest

from servers import run
from spallcast.reading import ReadOptions, read_runs

VALUES = np.column_stack([40 + 9 * np.sin(np.arange(12) / 4), 1 + np.arange(12) ** 2 / 64])


def rows(form, first=0, last=12):
    cells = enumerate(VALUES.tolist()[first:last], first)
    return "".join(form.format(t=i / 4, a=a, b=b, i=10 * i) + "\n" for i, (a, b) in cells)


PLAIN = rows("{t} {a} {b}")
# By case: the text, the flag that the error names, and the flags that read it.
DOUBTS = {
    "an unknown clock": ("Aika a b\n" + PLAIN, "--time Aika", "--time Aika"),
    "a counter": ("time N a b\n" + rows("{t} {i} {a} {b}"), "--columns", "--columns a,b"),
    "a second clock": ("time CPU a b\n" + rows("{t} {b} {a} {b}"), "--columns", "--columns a,b"),
    "a sweep": ("% gap a b\n" + 2 * PLAIN, "run-after-run", "--time gap --layout run-after-run"),
    "a line a value": (
        rows("time.... {t}\na....... {a}\nb....... {b}\n"),
        "--layout block-per-step",
        "--layout block-per-step",
    ),
    "time in headings": (
        rows("forces at time {t}\n\n  {a} {b}\n"),
        "--layout block-per-step",
        "--layout block-per-step",
    ),
    "name equals value": (
        rows("--- Step {i} ---\na = {a} b = {b}"),
        "--layout block-per-step",
        "--layout block-per-step",
    ),
    "one number a line": (
        rows("{t}\n{a}\n{b}"),
        "--column-names",
        "--layout block-per-step --column-names time,a,b",
    ),
    "two tables": (
        "x y z\n" + rows("{b} {a} {t}", 0, 4) + "time a b\n" + PLAIN,
        "--rows",
        "--rows 7: --header-line 6",
    ),
    "names that do not fit": (
        "time,gauge\n" + rows("{t},{a},{b}"),
        "--column-names",
        "--header-line 0 --column-names time,a,b",
    ),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.dat"


@pytest.mark.parametrize("name", DOUBTS)
def test_it_stops_and_names_the_way_on(cli, path, name):
    text, named, flags = DOUBTS[name]
    path.write_text(text)
    assert named in cli("inspect", path, status=1).err
    found = json.loads(cli("inspect", path, *shlex.split(flags), "--json").out)["runs"]
    assert len(found) == 1 + (name == "a sweep")
    for own in found:
        assert own["steps"] == 12
        np.testing.assert_allclose(own["mean"], VALUES.mean(axis=0))


@pytest.mark.parametrize(
    ("text", "options", "labels"),
    [
        ("Shot 7,,\ntime,a (m/s),b\n" + rows("{t},{a},{b}"), {}, ["a (m/s)", "b"]),
        ("Shot,7,\ntime,a,b\n" + rows("{t},{a},{b}"), {}, ["a", "b"]),
        ("Time,a,b\nclock,left,right\ns,m,Pa\n" + rows("{t},{a},{b}"), {}, ["a (m)", "b (Pa)"]),
        ('VARIABLES = "time"\n"a"\n"b"\nZONE T="x", I=12\n' + PLAIN, {}, ["a", "b"]),
        ("t of at\ns m Pa\nnotes\n" + PLAIN, {"header_line": 1}, ["of (m)", "at (Pa)"]),
        (rows("{t} {a} {b}\n9 9 9"), {"rows": "1::2", "column_names": ("t", "a", "b")}, ["a", "b"]),
        (
            "Points,12,0,40.0,1.0\nInput,CH2,"
            + rows("{t},{a},{b}", 1, 2)
            + rows(",,{t},{a},{b}", 2),
            {"time": "3", "columns": ("4", "5")},
            ["column_4", "column_5"],
        ),
    ],
)
def test_headers(path, text, options, labels):
    path.write_text(text)
    found = read_runs([path], ReadOptions(**options))
    assert [channel.label for channel in found.channels] == labels
    np.testing.assert_array_equal(found.values, [VALUES])


def test_a_ramp_that_is_a_quantity_is_a_channel(path):
    path.write_text("strain a\n" + rows("{t} {a}"))
    assert len(read_runs([path]).channels) == 2


@pytest.mark.parametrize("wanders", [False, True])
def test_a_clock_may_jitter_and_end_on_a_short_step(tmp_path, wanders):
    rng = np.random.default_rng(0)
    for index in range(4):
        jitter = rng.uniform(-0.04, 0.04, 400)
        time = np.arange(400) + (jitter.cumsum() if wanders else jitter)
        time = np.append(time - time[0], time[-1] + 0.3)
        table = np.column_stack([time, np.sin(time / 20)])
        np.savetxt(tmp_path / f"{index}.txt", table, header="time v")
    found = read_runs([tmp_path])
    assert found.dt == pytest.approx(1, rel=0.005)
    for own in found.values:
        assert abs(len(own) - 400) <= 2 * wanders
        np.testing.assert_allclose(
            own[:, 0], np.sin(found.dt * np.arange(len(own)) / 20), atol=0.005
        )


@pytest.mark.skipif(not shutil.which("lmp"), reason="needs LAMMPS (Debian: lammps)")
def test_a_lammps_log_gives_no_warning(tmp_path):
    deck = (
        "lattice fcc 0.8\nregion all block 0 3 0 3 0 3\ncreate_box 1 all\ncreate_atoms 1 box\n"
        "mass 1 1\nvelocity all create 1 7\npair_style lj/cut 2.5\npair_coeff 1 1 1 1\n"
        "fix 1 all nve\nthermo_style custom time temp press\nthermo 10\nrun 100\nrun 100\n"
    )
    run("lmp", input=deck, cwd=tmp_path)
    found = read_runs([tmp_path / "log.lammps"])
    assert (found.values[0].shape, found.warnings) == ((21, 2), [])

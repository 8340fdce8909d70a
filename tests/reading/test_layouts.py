"""Ordinary files, however they are dressed, give the values of a clean one."""

import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from spallcast.reading import ReadOptions, read_runs

VALUES = np.column_stack([0.25 + 0.125 * np.arange(12), -1.5 + 0.375 * np.arange(12)])
NAMED = ReadOptions(columns=("crack", "stress"))


def rows(form, first=0, last=12):
    return "".join(form.format(t=0.5 * i, a=a, b=b, i=i) + "\n" for i, (a, b) in ROWS[first:last])


ROWS = list(enumerate(VALUES))
HEADER = "time,crack,stress\n"
BODY = rows("{t},{a},{b}")
LAYOUTS = {
    "title and metadata": "Shot 7, beryllium\nspeed: 0.72\n\n" + HEADER + BODY,
    "point count": "12\n" + HEADER + BODY,
    "names in the last comment": "# from v2.1\n# time crack stress\n" + rows("{t} {a} {b}"),
    "capitals": HEADER.upper() + BODY,
    "quoted": '"time","crack","stress"\n' + rows('"{t}","{a}","{b}"'),
    "other order": "stress,time,crack\n" + rows("{b},{t},{a}"),
    "unused text": "time,state,crack,stress\n" + rows('{t},"ok, {i}",{a},{b}'),
    "unused broken column": "time,crack,stress,energy\n" + rows("{t},{a},{b},NaN"),
    "decimal commas": ("time;crack;stress\n" + rows("{t};{a};{b}")).replace(".", ","),
    "blank rows": HEADER + rows("{t},{a},{b}\n") + ",,\n",
    "trailing separators": "time,crack,stress,\n" + rows("{t},{a},{b},"),
    "fortran d": "time crack stress\n" + rows("{t:.5E} {a:.5E} {b:.5E}").replace("E", "D"),
    "long exponents": HEADER + rows("{t},{a:.5E},{b:.5E}").replace("E+", "E+0"),
    "touching fields": "time crack stress\n" + rows("{t:6.3f}{a:7.3f}{b:6.3f}"),
    "ls-prepost": (
        "Curveplot\nLS-DYNA keyword deck by LS-PrePost\nTime\nValue\nNode no.\n"
        "time crack stress\n" + rows("{t:16.6e}{a:16.6e}{b:16.6e}") + "endcurve\n"
    ),
    "abaqus": "\n\n      X      crack     stress\n\n" + rows("   {t:9}  {a:9}  {b:9}") + "\n\n",
    "moose": "time,crack,dt,stress\n" + rows("{t},{a},0.5,{b}"),
    "openfoam": "# Field extrema\n#\n# Time    \tcrack   \tstress\n" + rows("{t:<9}\t{a}\t{b}"),
}


@pytest.fixture
def read(tmp_path):
    def call(text, options=NAMED):
        (tmp_path / "run.dat").write_bytes(text.encode() if isinstance(text, str) else text)
        return read_runs([tmp_path / "run.dat"], options)

    return call


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(read, name):
    runs = read(LAYOUTS[name])
    np.testing.assert_array_equal(runs.values, [VALUES])
    assert runs.dt == 0.5


@pytest.mark.parametrize(
    "header",
    [
        "time (µs),crack (mm),stress (GPa)",
        "time [µs],crack [mm],stress[GPa]",
        "time,crack,stress\nµs,mm,GPa",
        "time,crack,stress\n(µs),(mm),(GPa)",
    ],
)
def test_units(read, header):
    runs = read(f"{header}\n{BODY}")
    assert [channel.label for channel in runs.channels] == ["crack (mm)", "stress (GPa)"]
    assert runs.time.unit == "µs"


@pytest.mark.parametrize(
    "text",
    [
        rows("{t} {a} {b}"),
        "          Crack PI: PLATE   S:S22 PI: PLATE\n  X    -1 N: 12     -1 E: 7 IP: 1\n\n"
        + rows("  {t:9}  {a:9}  {b:9}"),
        "# Probe 0 (0 0 0)\n#  Probe  0\n#   Time\n" + rows("{t}   ({a} {b} 0)"),
    ],
    ids=["no header", "wrapped names", "openfoam probes"],
)
def test_column_numbers(read, text):
    np.testing.assert_array_equal(read(text, ReadOptions(("2", "3"), "1")).values, [VALUES])


def test_fortran_numbers(read):
    runs = read("x\n1.0D-05\n1.0E-004\n0.14-270\n.5\n0.\n-.25d+1\n", ReadOptions())
    assert runs.values[0].ravel().tolist() == [1e-5, 1e-4, 0.14e-270, 0.5, 0, -2.5]


@given(
    arrays(float, (6, 2), elements=st.floats(allow_nan=False, allow_infinity=False)),
    st.sampled_from([",", ";", "\t", "   "]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.booleans(),
)
def test_any_doubles_survive_any_dress(tmp_path_factory, values, gap, end, encoding, packed):
    lines = [
        ["time [µs]", "crack", "stress"],
        *([i, *row] for i, row in enumerate(values.tolist())),
    ]
    content = "".join(gap.join(map(str, line)) + end for line in lines).encode(encoding)
    path = tmp_path_factory.getbasetemp() / "dressed.txt"
    path.write_bytes(gzip.compress(content) if packed else content)
    runs = read_runs([path])
    np.testing.assert_array_equal(runs.values, [values])
    assert runs.time.unit == "µs"


@pytest.mark.parametrize("again", ["", HEADER])
def test_later_rows_win_after_a_restart(read, again):
    lost = rows("{t},9,9", 5, 8)
    runs = read(HEADER + rows("{t},{a},{b}", 0, 5) + lost + again + rows("{t},{a},{b}", 5))
    np.testing.assert_array_equal(runs.values, [VALUES])
    assert any("Later rows win" in warning for warning in runs.warnings)


@pytest.mark.parametrize("kept", range(1, 24))
def test_a_line_cut_anywhere_is_dropped(read, kept):
    last = "6.000,1.750E+00,3.000E+00"
    runs = read(HEADER + rows("{t:.3f},{a:.3E},{b:.3E}") + last[:kept])
    np.testing.assert_array_equal(runs.values, [VALUES])
    assert "unfinished last line" in runs.warnings[0]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (HEADER + rows("{t},{a} mm,{b}"), "'crack' holds no plain numbers"),
        ("0,1\n" + rows("{b},{a}"), "column numbers that pandas writes"),
    ],
)
def test_a_doubtful_reading_earns_a_warning(read, text, warning):
    assert warning in " ".join(read(text, ReadOptions()).warnings)


def test_times_rounded_in_print_are_even(read):
    runs = read(HEADER + "".join(f"{i / 30:.3f},{i},1\n" for i in range(100)))
    assert runs.dt == pytest.approx(1 / 30, rel=1e-3)


def test_dt_resamples_uneven_time(read):
    text = HEADER + "".join(f"{t},{2 * t},1\n" for t in (0, 0.3, 1.1, 1.2, 2))
    np.testing.assert_allclose(read(text, ReadOptions(dt=0.5)).values[0][:, 0], range(5))
    assert len(read(text, ReadOptions(("crack",), "none")).values[0]) == 5


def test_many_runs_in_one_table(read):
    text = "case," + HEADER + rows("A,{t},{a},{b}") + rows("B,{t},{a},{b}", 0, 7)
    runs = read(text, ReadOptions(run="case"))
    assert [run.name for run in runs.runs] == ["run.dat:A", "run.dat:B"]
    np.testing.assert_array_equal(runs.values[1], VALUES[:7])


def test_a_folder_with_strays_short_runs_and_reordered_columns(tmp_path):
    (tmp_path / "run2.csv").write_text(HEADER + BODY)
    (tmp_path / "run10.csv").write_text(LAYOUTS["other order"])
    (tmp_path / "short.csv").write_text(HEADER + rows("{t},{a},{b}", 0, 4))
    (tmp_path / "README").write_text("1 2 3\n")
    (tmp_path / "notes.txt").write_text("These came from the March campaign.\n")
    runs = read_runs([tmp_path]).holding(window=5)
    assert [run.name for run in runs.runs] == ["run2.csv", "run10.csv"]
    np.testing.assert_array_equal(runs.values, [VALUES, VALUES])
    assert len(runs.warnings) == 3


def test_numpy_files(tmp_path):
    np.save(tmp_path / "a.npy", [VALUES, VALUES])
    np.savez(tmp_path / "b.npz", VALUES[:5], VALUES)
    assert list(map(len, read_runs([tmp_path]).values)) == [12, 12, 5, 12]


def test_shared_samples(shared):
    options, folder = ReadOptions(("L_long", "S_yy")), shared / "formats"
    clean = read_runs([folder / "clean.csv"], options).values
    for path in [*folder.glob("same_*"), *folder.glob("warn_*")]:
        np.testing.assert_allclose(read_runs([path], options).values, clean, err_msg=path.name)

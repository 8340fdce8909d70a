"""A broken or ambiguous file is refused, with its place and a remedy."""

import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spallcast import DataError
from spallcast.reading import ReadOptions, read_runs, read_runs_for
from toys import write_csvs

LINES = ["time,a,b", *(f"{i},{i}.5,-{i}.25" for i in range(12))]


def with_line_7(line):
    return "\n".join([*LINES[:6], line, *LINES[7:], ""])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_line_7("5,******,1.0"), "line 7, column a.*overflow"),
        (with_line_7("5,1.0,NaN"), "line 7, column b"),
        (with_line_7("5,1.0,1e999"), "line 7, column b"),
        (with_line_7("5,,1.0"), "line 7, column a.*empty"),
        (with_line_7("5,1.0"), "line 7.*2 cells"),
        (with_line_7("5,1,0,2,5"), "line 7.*5 cells"),
        (with_line_7('5,"1,234.5",1.0'), "line 7.*thousands"),
        (with_line_7("solver stopped"), "line 7.*not a row"),
        (with_line_7("x,y,z"), "line 2.*shares no column name.*line 8"),
        (with_line_7(""), "line 8.*uneven.*--dt.*--time none"),
        ("time,a,b\n0,0,5,1,5\n1,0,6,1,6\n2,0,7,1,7\n", "line 2.*Decimal commas"),
        ("case,time,a\n" + "".join(f"{c},{t},1\n" for c in "AB" for t in range(9)), "--run case"),
        ("\n".join([LINES[0], "O.0,0.5,-0.25", *LINES[2:], ""]), "line 2.*neither names nor"),
        ("\n".join([LINES[0], "ca 0,1,2", *LINES[2:], ""]), "line 2.*neither names nor"),
        ("", "no rows"),
    ],
)
def test_refusal_names_file_line_and_remedy(tmp_path, text, message):
    (tmp_path / "run.csv").write_text(text)
    with pytest.raises(DataError, match=r"run\.csv.*" + message):
        read_runs([tmp_path / "run.csv"])


@given(st.integers(0, 130), st.integers(0, 6), st.binary(max_size=6))
def test_damage_anywhere_gives_finite_runs_or_a_data_error(tmp_path_factory, start, cut, junk):
    content, path = "\n".join([*LINES, ""]).encode(), tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content[:start] + junk + content[start + cut :])
    try:
        sound = all(np.isfinite(run).all() for run in read_runs([path]).values)
    except DataError as error:
        sound = "damaged" in str(error)
    assert sound


def test_an_unknown_column_lists_the_files_own(tmp_path):
    with pytest.raises(DataError, match=r"no column 'x'.*2 'L_long'"):
        read_runs([write_csvs(tmp_path, np.ones((1, 9, 2)))], ReadOptions(("x",)))


def test_pickles_and_cut_archives(tmp_path):
    np.save(tmp_path / "a.npy", np.array([np.ones(2), np.ones(3)], object))
    (tmp_path / "b.gz").write_bytes(gzip.compress("\n".join(LINES).encode())[:-9])
    for name, message in (("a.npy", "Pickles are not loaded"), ("b.gz", "cut off")):
        with pytest.raises(DataError, match=message):
            read_runs([tmp_path / name])


MISMATCHES = [
    ({"dt": 0.005}, "time step is 0.005.*--dt"),
    ({"header": "time (us),L_long (mm),S_yy (MPa)"}, "S_yy in MPa"),
    ({"header": "time (s),L_long (mm),S_yy (GPa)"}, "time in s"),
]


@pytest.mark.parametrize(("difference", "message"), MISMATCHES)
def test_files_must_agree_with_each_other_and_the_model(tmp_path, emulator, difference, message):
    usual = write_csvs(tmp_path / "usual", np.ones((1, 30, 2)))
    other = write_csvs(tmp_path / "other", np.ones((1, 30, 2)), **difference)
    with pytest.raises(DataError, match=message):
        read_runs([usual, other])
    with pytest.raises(DataError, match=message):
        read_runs_for(emulator.card, [other], ReadOptions())


def test_what_cannot_be_checked_against_the_model_earns_a_warning(tmp_path, emulator):
    np.save(tmp_path / "runs.npy", np.ones((1, 30, 2)))
    warnings = " ".join(read_runs_for(emulator.card, [tmp_path], ReadOptions()).warnings)
    assert "GPa is assumed" in warnings
    assert "0.0025 apart" in warnings

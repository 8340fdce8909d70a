"""The kinds of text that explicit solvers write. The files are made up, in each format's shape."""

import numpy as np
import pytest

from spallcast import DataError
from spallcast.reading import ReadOptions, read_runs

TIME = 1e-7 * np.arange(9)
A, B, C = np.cos(np.outer([1, 2, 3], np.arange(9))) * [[1], [-10], [0.1]]


def rows(form):
    steps = enumerate(zip(TIME, A, B, C, strict=True))
    return "".join(
        form.format(i=200 * i + 1, e=40 + i % 3, t=t, a=a, b=b, c=c) for i, (t, a, b, c) in steps
    )


@pytest.fixture
def read(tmp_path):
    def call(text, **options):
        (tmp_path / "out").write_text(text)
        return read_runs([tmp_path / "out"], ReadOptions(**options))

    return call


def check(data, expected):
    assert [channel.name for channel in data.channels] == list(expected)
    assert data.dt == pytest.approx(1e-7)
    np.testing.assert_allclose(data.runs[0].rows.T, list(expected.values()), rtol=1e-5)


HEADING = (
    "\n n o d a l   p r i n t   o u t   f o r   t i m e  s t e p {i:7}   ( at time {t:.7E} )\n\n"
)
BLOCKS = {
    "names before leaders": (
        "\n dt of cycle {i:7} is controlled by solid {e:9} of part    1\n\n"
        " time.......... {t:.5E}\n time step..... 5.0E-10\n kinetic energy.... {a:.5E}\n"
        " spring and damper energy.. {b:.5E}\n energy ratio w/o eroded energy. {c:.5E}\n",
        {"kinetic energy": A, "spring and damper energy": B, "energy ratio w/o eroded energy": C},
    ),
    "names of several words": (
        "Step {i}, time = {t:.3e}\nkinetic energy = {a}, internal energy = {b}\n",
        {"kinetic energy": A, "internal energy": B},
    ),
    "a line a part": (
        "time = {t:.4E}\n mat.#=  1  inten= {a:.6E}\n mat.#=  2  inten= {b:.6E}\n",
        {"inten_1": A, "inten_2": B},
    ),
    "names above fields that touch": (
        HEADING
        + " nodal point  x-disp     y-disp      x-vel\n       58 {a:12.5E}{b:12.5E}{c:12.5E}\n",
        {"x-disp": A, "y-disp": B, "x-vel": C},
    ),
    "two nodes, and a second part": (
        f"{HEADING} nodal point  x-vel\n   58 {{a:12.5E}}\n   71 {{b:12.5E}}\n"
        f"{HEADING} nodal point  x-rot\n   58 {{c:12.5E}}\n",
        {"x-vel 58": A, "x-vel 71": B, "x-rot": C},
    ),
    "names listed in the heading": (
        "\n forces (fx,fy) for set TOP and time  {t:.7E}\n\n     7 {a:.6E} {b:.6E}\n",
        {"fx": A, "fy": B},
    ),
}


@pytest.mark.parametrize(("form", "expected"), BLOCKS.values(), ids=BLOCKS)
def test_a_block_has_its_names_and_its_time_and_no_entity_for_a_channel(read, form, expected):
    with pytest.raises(DataError, match="--layout block-per-step"):
        read(rows(form))
    check(read(rows(form), layout="block-per-step"), expected)


LOG = "time.... {t:.5E}\nkinetic energy.... {a:.5E}\nhourglass energy.... {b:.5E}\n"


def test_an_exponent_that_lost_its_letter_does_not_cost_a_channel(read):
    text = rows(LOG).replace(f"{B[4]:.5E}", "1.00000-100")
    expected = {"kinetic energy": A, "hourglass energy": np.where(B[4] == B, 1e-100, B)}
    check(read(text, layout="block-per-step"), expected)


def test_a_line_whose_words_change_keeps_its_numbers(read):
    text = (
        rows(LOG + "elastic stress {c:.5E}\n")
        .replace("elastic", "plastic")
        .replace("plastic", "elastic", 4)
    )
    data = read(text, layout="block-per-step")
    check(data, {"kinetic energy": A, "hourglass energy": B, "elastic stress": C})
    assert not data.warnings


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (rows(LOG) + "time.... 9.00000E-07\n", 28),
        (rows(LOG).replace("time.... 1.0", "added mass.... 0.25\ntime.... 1.0"), 4),
    ],
    ids=["an unfinished block", "a line of one block alone"],
)
def test_numbers_outside_the_blocks_earn_a_warning(read, text, line):
    data = read(text, layout="block-per-step")
    check(data, {"kinetic energy": A, "hourglass energy": B})
    assert f"line {line}: its numbers are left out" in str(data.warnings)


def test_a_name_may_still_be_asked_for_by_its_last_word(read):
    text = rows("time: {t}\nmax stress: {a}\nmin strain: {b}\n")
    check(read(text, layout="block-per-step", columns=("stress",)), {"stress": A})


NAMES = '"time","INTERNAL ENERGY","gauge   7 rear   var 17"'


@pytest.mark.parametrize(
    ("header", "form", "counts"),
    [
        (NAMES, "{t},{a}\n", "3 names.* 2 cells"),
        (NAMES + ',"b   c"', "{t},{a},{b}\n", "4 names.* 3 cells"),
        (NAMES, "{t},{a},{b},{c}\n", "3 names.* 4 cells"),
        ("time;rear free surface velocity", "{t};{a};{b}\n", "2 names.* 3 cells"),
        ("# time,a,b,c", "{t},{a},{b}\n", "4 names.* 3 cells"),
        ("time\ta", "{t}\t{a}\t{b}\n", "2 names.* 3 cells"),
    ],
)
def test_a_header_of_another_count_is_refused_with_both(read, header, form, counts):
    with pytest.raises(DataError, match=f"line 1 has {counts}"):
        read(f"{header}\n{rows(form)}")


def test_between_spaces_it_earns_a_warning_and_gives_no_names(read):
    data = read("time a\n" + rows("{t} {a} {b}\n"))
    assert "2 names, but the rows from line 2 have 3 cells" in str(data.warnings)
    check(data, {"column_2": A, "column_3": B})


def test_spare_names_between_tabs_earn_a_warning_with_both_counts(read):
    data = read("time\ta\tb\n" + rows("{t}\t{a}\n"))
    assert "3 names, but the rows have 2 cells" in str(data.warnings)
    check(data, {"a": A})


def test_a_quoted_name_may_hold_a_line_end(read):
    check(read('"time","a 1\n","b\n"\n' + rows("{t},{a},{b}\n")), {"a 1": A, "b": B})


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time v", "{t}  [{a} {b} {c}]"),
        ("time v", "{t} [ {a}, {b}, {c} ]"),
        ("time v", "{t} ({a},{b},{c})"),
        ("time v", "{t} [[{a} {b}] [{c} {c}]]"),
        ("time,v", "{t},[{a} {b} {c}]"),
        ("time,v", '{t},"[{a}, {b}, {c}]"'),
        ("time\tv", "{t}\t({a} {b} {c})"),
    ],
)
def test_a_vector_in_brackets_is_its_components(read, header, form):
    expected = {"v_0": A, "v_1": B, "v_2": C} | ({"v_3": C} if "[[" in form else {})
    check(read(f"{header}\n" + rows(f"{form}\n")), expected)


@pytest.mark.parametrize(("first", "second"), [("front", "rear"), ("58", "71")])
def test_a_curves_name_is_its_title_without_its_point_count(read, first, second):
    curves = {first: "{t} {a}\n", second: "{t} {b}\n"}
    parts = (
        f"{n}  #pts=  9\n* Minval= -1 at time= 0\n{rows(f)}endcurve\n" for n, f in curves.items()
    )
    data = read("Curveplot\nplate\nTime\nVelocity\nNode no.\n" + "".join(parts))
    check(data, {first: A, second: B})
    assert len(data.warnings) == 1


@pytest.mark.parametrize(
    ("above", "between"), [("", ""), ("", "\n"), ("time v\n", ""), ("x v\n", "x v\n")]
)
def test_curves_that_follow_one_another_are_not_one_run_under_no_time(read, above, between):
    text = above + rows("{t} {a}\n") + between + rows("{t} {b}\n")
    with pytest.raises(DataError, match=r"another curve starts here.*--time 1 --layout run-after"):
        read(text, time="none", columns=("2",))
    assert len(read(text, time="1", layout="run-after-run").runs) == 2


def test_a_load_that_is_cycled_is_one_run_once_it_has_a_name(read):
    text = rows("{t} {a}\n") + rows("{t} {b}\n")
    with pytest.raises(DataError, match="If it is no clock, give --column-names"):
        read(text, time="none")
    data = read(text, time="none", column_names=("strain", "stress"))
    assert [len(run) for run in data.runs] == [18]


@pytest.mark.parametrize("options", [{"columns": ("1", "2")}, {"drives": ("1",)}])
def test_a_load_that_is_cycled_is_one_run_if_it_is_asked_for(read, options):
    data = read(rows("{t} {a}\n") + rows("{t} {b}\n"), time="none", **options)
    assert [len(run) for run in data.runs] == [18]

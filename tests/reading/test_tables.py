"""Files with more in them than one table under one header. Every line is accounted for."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spallcast import DataError
from spallcast.reading import ReadOptions, read_runs
from spallcast.reading.names import same_unit

VALUES = np.column_stack([0.25 + 0.125 * np.arange(12) ** 2, -1.5 + 0.375 * np.cos(np.arange(12))])
NAMED = ReadOptions(columns=("crack", "stress"))


def rows(form, first=0, last=12):
    cells = enumerate(VALUES.tolist()[first:last], first)
    return "".join(form.format(t=0.5 * i, a=a, b=b, i=100 * i) + "\n" for i, (a, b) in cells)


PLAIN = rows("{t} {a} {b}")
TIMINGS = "Part | least | most\n" + "Pair | 0.1 | 0.2\n" * 4
READ = {
    "curves": "# crack\n" + rows("{t} {a}") + "\n# stress\n" + rows("{t} {b}"),
    "numbered names": "# a history\n# [1]=time  [2]=crack  [3]=stress\n" + PLAIN,
    "names in parentheses": '"title"\n("Time Step" "crack" "stress" "flow-time")\n'
    + rows("{i} {a} {b} {t}"),
    "legends": '@ xaxis label "Time (ps)"\n@ s0 legend "crack"\n@ s1 legend "stress"\n' + PLAIN,
    "a name a line": "# 1: time\n# 2: crack\n# 3: stress\n" + PLAIN,
    "a spare name": "No\tTime\tcrack\tstress\tspare\n" + rows("{i}\t{t}\t{a}\t{b}"),
    "time by its unit": "Aika;crack;stress\n(s);(mm);(GPa)\n" + rows("{t};{a};{b}"),
    "units first": "s,mm,GPa\nTime,crack,stress\n" + rows("{t},{a},{b}"),
    "a counter, unnamed": rows("{i} {t} {a} {b}"),
    "a title of three words": "written by solver\n" + PLAIN,
    "a bare title": "# gauge output file\n" + PLAIN,
    "a column added": "time,crack,stress\n"
    + rows("{t},{a},{b}", 0, 2)
    + "time,crack,e,stress\n"
    + rows("{t},{a},7,{b}", 2),
    "a column lost": "time crack e stress\n"
    + rows("{t} {a} 7 {b}", 0, 9)
    + "time crack stress\n"
    + rows("{t} {a} {b}", 9),
    "reordered": "time,crack,stress\n"
    + rows("{t},{a},{b}", 0, 5)
    + "time,stress,crack\n"
    + rows("{t},{b},{a}", 5),
    "a log": "12 atoms are in a\n" * 30
    + "Step Time crack stress\n"
    + rows("{i} {t} {a} {b}", 0, 6)
    + "WARNING: 2 3\n"
    + rows("{i} {t} {a} {b}", 6)
    + TIMINGS,
    "notes as wide as the rows": "Shot 7 now\n# time crack stress\n"
    + rows("{t} {a} {b}", 0, 10)
    + "speed = 0.7\n"
    + "# time stress crack\n"
    + rows("{t} {b} {a}", 10)
    + "made by solver\n",
    "started over": "time crack stress\n" + rows("{t} {a} {b}", 0, 5) + PLAIN,
}
REFUSED = {
    "untitled curves": (rows("{t} {a}") + "\n" + rows("{t} {b}"), "line 14.*differ"),
    "runs in a row": ("time,a\n" + rows("{t},{a}") + "time,a\n" + rows("{t},{b}"), "own file"),
    "a sweep": ("speed time a\n" + rows("300 {t} {a}") + rows("350 {t} {a}"), "--run speed"),
    "columns change unnamed": (rows("{t} {a}", 0, 4) + rows("{t} {a} {b}", 4), "line 1.*2 cells"),
    "a block a step": (rows("values at the time {t}\n 7 {a} {b}"), "block of rows"),
    "a counter before uneven time": (rows("{i} {a} {b}"), "--time 2"),
    "an uneven time after a counter": ("Step Time a\n" + rows("{i} {a} {b}"), "uneven"),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.dat"


@pytest.mark.parametrize("name", READ)
def test_read(path, name):
    path.write_text(READ[name])
    found = read_runs([path])
    np.testing.assert_array_equal(found.values, [VALUES])
    assert found.dt == 0.5


@pytest.mark.parametrize("name", REFUSED)
def test_refused(path, name):
    path.write_text(REFUSED[name][0])
    with pytest.raises(DataError, match=REFUSED[name][1]):
        read_runs([path])


def test_inspect_says_which_lines_it_skipped(cli, path):
    path.write_text(READ["a log"])
    [skipped] = json.loads(cli("inspect", path, "--json").out)["skipped"]
    assert (skipped["count"], skipped["lines"]) == (36, [[1, 30], [38, 38], [45, 49]])
    assert "line 1–30, 38, 45–49" in cli("inspect", path).out


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [("Mbar", "mbar", False), ("MPa", "mPa", False), ("Mm/s", "mm/s", False), ("GPA", "GPa", True)],
)
def test_case_counts_in_a_prefix(one, other, same):
    assert same_unit(one, other) == same


@settings(max_examples=400)
@given(st.randoms(use_true_random=True))
def test_a_random_layout_gives_the_same_numbers_or_an_error(tmp_path_factory, random):
    gap, comment = (
        random.choice([",", ";", "\t", " ", "   ", " | "]),
        random.choice(["", "# ", "% "]),
    )
    table = {"time": 0.5 * np.arange(12), "crack": VALUES[:, 0], "stress": VALUES[:, 1]}
    table |= {"step": np.arange(12) * 10, "energy": np.arange(12.0) ** 0.5}
    notes = [
        "Shot 7 of 12",
        "",
        "made by solver",
        "WARNING: lost 3 atoms",
        "speed = 0.7",
        "12",
        "---",
    ]
    lines = random.sample(notes, random.randrange(4))
    cuts = sorted(random.sample(range(1, 12), random.randrange(3)))
    for start, stop in zip([0, *cuts], [*cuts, 12], strict=True):
        if not start or random.random() < 0.6:
            names = [
                "time",
                "crack",
                "stress",
                *random.sample(["step", "energy"], random.randrange(3)),
            ]
            random.shuffle(names)
            lines.append(comment + gap.join(names))
            start -= random.randrange(min(start, 2) + 1)  # a restart repeats rows
        lines += [gap.join(repr(table[n][row].item()) for n in names) for row in range(start, stop)]
        lines += random.sample(notes, random.randrange(2))
    path = tmp_path_factory.getbasetemp() / "random.txt"
    path.write_text(random.choice(["\n", "\r\n"]).join([*lines, ""]))
    try:
        found = read_runs([path], NAMED).values
    except DataError as error:
        found = [VALUES] if "random.txt" in str(error) else []
    np.testing.assert_array_equal(found, [VALUES], "\n".join(lines))

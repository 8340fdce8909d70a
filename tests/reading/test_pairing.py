"""Each run gets its own row of the design, or the reader stops."""

import numpy as np
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from spallcast import DataError
from spallcast.reading import ReadOptions, read_runs

SHAPE = np.sin(np.linspace(0, 3, 8)) + 0.5


def ensemble(folder, speeds, design, **options):
    """`speeds` are by file. A run's first value is half its speed."""
    for name, speed in speeds.items():
        (path := folder / "runs" / name).parent.mkdir(parents=True, exist_ok=True)
        rows = [] if speed is None else enumerate(speed * SHAPE)
        path.write_text("time,v\n" + "".join(f"{time},{value}\n" for time, value in rows))
    (folder / "design.csv").write_text(design)
    found = read_runs([folder / "runs"], ReadOptions(design=folder / "design.csv", **options))
    assert [value.name for value in found.scenario] == ["speed"]
    assert [run.scenario[0] for run in found.runs] == [2 * run.rows[0, 0] for run in found.runs]
    return found


FORMS = "r{}.csv", "run_{:03d}.csv", "workdir.{}/out.csv", "shot {} v2.txt", "2024_case{}.dat"
HEADINGS = "run", "", "Specimen", "trial_index", "eval_id", "No.", "Versuch", "index", "File name"


@settings(max_examples=300)
@given(st.randoms(use_true_random=True))
def test_shuffled_renamed_and_relabelled_runs_keep_their_rows(tmp_path_factory, random):
    count, form = random.randint(3, 12), random.choice(FORMS)
    numbers = random.choice([range(count), range(1, count + 1), random.sample(range(900), count)])
    speed_of = {number: random.randrange(1000, 9000) / 8 for number in numbers}
    label = random.choice(
        [str, "{:04d}".format, "{:.1f}".format, form.format, f"runs/{form}".format, "S-{}".format]
    )
    rows = [(label(number), speed, "ok") for number, speed in speed_of.items()]
    random.shuffle(rows)
    columns = [0, 1, 2][: random.choice([2, 3])]
    random.shuffle(columns)
    table = [(random.choice(HEADINGS), "speed", "remark"), *rows]
    design = "".join(",".join(str(row[c]) for c in columns) + "\n" for row in table)
    kept = random.sample(sorted(speed_of), count - random.randrange(2))
    speeds = {form.format(number): speed_of[number] for number in kept}
    try:
        found = ensemble(tmp_path_factory.mktemp("pairing"), speeds, design)
    except DataError as error:
        event("refused")
        assert len(kept) < count, (error, design)  # noqa: PT017
    else:
        assert len(found.runs) == len(kept)


THREE = {"r1.csv": 10, "r2.csv": 20, "r3.csv": 30}


@pytest.mark.parametrize(
    ("speeds", "design", "how"),
    [
        (THREE, "speed\n10\n20\n30\n", "by order: r1.csv with line 2"),
        (THREE, ",speed\n0,10\n1,20\n2,30\n", "by order"),
        (THREE, ",run,speed\n0,3,30\n1,1,10\n2,2,20\n", "column 'run'"),
        ({"a.csv": 1.5, "b.csv": 2.5, "c.csv": 1}, "trial,speed\n1,1.5\n2,2.5\n3,1\n", "by order"),
        ({"v0.25.csv": 0.25, "v0.5.csv": 0.5, "v1.csv": 1}, "speed\n1\n0.25\n0.5\n", "'speed'"),
        ({"slow.csv": 1, "fast.csv": 3, "mid.csv": 2}, "x,speed\nmid,2\nSlow,1\nfast,3\n", "'x'"),
        (THREE | {"r2.csv": None}, "speed\n10\n20\n30\n", "r3.csv with line 4"),
        (THREE | {"r2.csv": None}, "speed\n10\n30\n", "r3.csv with line 3"),
    ],
)
def test_paired(tmp_path, speeds, design, how):
    assert how in ensemble(tmp_path, speeds, design).pairing


@pytest.mark.parametrize(
    ("speeds", "design", "message"),
    [
        ({"v0.25.csv": 1, "v0.5.csv": 2, "v0.75.csv": 3}, "speed\n10\n20\n30\n", "decimals"),
        ({"T-10.csv": 1, "T-5.csv": 2, "T5.csv": 3}, "speed\n11\n22\n33\n", "in doubt"),
        ({"slow.csv": 1, "fast.csv": 3, "mid.csv": 2}, "speed\n1\n2\n3\n", "differ in words"),
        ({"a1_b1.csv": 1, "a1_b2.csv": 2, "a2_b1.csv": 3}, "speed\n4\n5\n6\n", "several numbers"),
        (
            {"r1.csv": 10, "r3.csv": 30},
            "speed\n10\n20\n30\n",
            "(?s)r2.csv: .*line 3.*--skip-failed",
        ),
        ({"r1.csv": 10, "r2.csv": 20}, "speed\n10\n20\n30\n", "before r1.csv or after r2.csv"),
        ({"r1.csv": 10, "r2.csv": 20}, ",speed\n0,10\n1,20\n2,30\n", "by chance"),
        (THREE, "x,y,speed\n1,2,10\n2,3,20\n3,1,30\n", "'x' and 'y' both match"),
        (THREE, "run,speed\n0,10\n1,20\n2,30\n", "no row for the run r3.csv"),
    ],
)
def test_refused(tmp_path, speeds, design, message):
    with pytest.raises(DataError, match=message):
        ensemble(tmp_path, speeds, design)


def test_the_user_can_say_how(tmp_path):
    design = "x,y,speed\n1,2,10\n2,3,20\n3,1,30\n"
    assert "'x'" in ensemble(tmp_path, THREE, design, design_label="x").pairing
    assert "order" in ensemble(tmp_path, THREE, design, design_label="none").pairing


def test_a_missing_run_is_left_out_with_its_own_row(tmp_path):
    speeds = {"r01.csv": 10, "r03.csv": 30, "r04.csv": 40}
    found = ensemble(tmp_path, speeds, "speed\n10\n20\n30\n40\n", skip_failed=True)
    assert list(found.failed) == ["r02.csv"]


def test_a_result_in_the_design_is_warned_of(cli, tmp_path):
    ensemble(tmp_path, THREE, "speed\n10\n20\n30\n")
    rows = "".join(f"{speed / 2},{speed * SHAPE.max():.5g}\n" for speed in THREE.values())
    (design := tmp_path / "design.csv").write_text("v0,peak\n" + rows)
    [warning] = read_runs([tmp_path / "runs"], ReadOptions(design=design)).warnings
    assert "peak equals the largest v" in warning


def test_a_long_table_can_be_its_own_design(tmp_path):
    rows = (f"{run},{7 * run},{t},{run * v}\n" for run in (3, 1) for t, v in enumerate(SHAPE))
    (path := tmp_path / "all.csv").write_text("case,speed,time,v\n" + "".join(rows))
    found = read_runs([path], ReadOptions(run="case", design=path))
    assert [channel.name for channel in found.channels] == ["v"]
    assert [run.scenario.tolist() for run in found.runs] == [[21], [7]]
    assert "speed is constant" in read_runs([path], ReadOptions(run="case")).warnings[0]
    with pytest.raises(DataError, match="v changes within a run"):
        read_runs([path], ReadOptions(run="case", design=path, design_columns=("v",)))

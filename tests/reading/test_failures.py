"""Failed runs are all found at once, and real events are not taken for them."""

import numpy as np
import pytest

from spallcast import DataError, suggest
from spallcast.reading import ReadOptions, read_runs
from spallcast.reading.given import load
from toys import fracture, write_csvs

STEPS = np.arange(30)
SPOILED = {
    "-9999": np.full((30, 2), -9999.0),
    "1e30": np.full((30, 2), 1e30),
    "largest float": np.full((30, 2), -1.797e308),
    "zeros": np.zeros((30, 2)),
    "nan": np.full((30, 2), np.nan),
    "growth": 2 * 1.4 ** np.column_stack([STEPS, STEPS]),
    "ringing": np.column_stack([np.ones(30), (-1.2) ** STEPS]),
    "spike": np.column_stack([np.ones(30), 1 + 1e9 * (STEPS == 9)]),
}


def failed_in(values, folder, header="time,L_long,v", **options):
    write_csvs(folder, values, header)
    return list(read_runs([folder], ReadOptions(skip_failed=True, **options)).failed)


@pytest.mark.parametrize("dt", [None, 0.001])
@pytest.mark.parametrize("name", SPOILED)
def test_found(tmp_path, name, dt):
    values = fracture(10)
    values[[3, 7], 50:] = SPOILED[name]
    assert failed_in(values, tmp_path, dt=dt) == ["run_0003.csv", "run_0007.csv"]


def test_one_channel_that_is_zero_filled_is_found(tmp_path):
    values = fracture(10)[..., 1:]
    values[2, 40:] = values[5] = 0
    assert failed_in(values, tmp_path, "time,velocity") == ["run_0002.csv", "run_0005.csv"]


def test_real_events_are_no_failures(tmp_path):
    time = np.linspace(0, 1, 40) * np.ones((10, 1))
    crack, damage, force = 0.3 + 0 * time, 1e-13 * time, 100 * np.sqrt(time)
    crack[4, 20:], damage[4, 20:], force[4, 20:], force[6, 30:] = 28, 1, 0, 0
    pulse, fresh = (
        np.sin(np.pi * np.minimum(1, time * np.linspace(0.5, 1.3, 10)[:, None])),
        20 * time,
    )
    fresh[:2] = 0
    cases = {
        "crack,damage": (crack, damage),
        "strain,force": (time, force),
        "force": (force,),
        "v": (pulse.round(6),),
        "crack": (fresh,),
        "energy": (time * np.geomspace(1e-3, 1e28, 10)[:, None],),
        "speed": (np.minimum(2000 * time, np.linspace(999, 1200, 10)[:, None]),),
    }
    for names, columns in cases.items():
        assert failed_in(np.stack(columns, 2), tmp_path / names, f"time,{names}") == [], names


@pytest.fixture
def mixed(tmp_path):
    """Runs 1, 2, 4, 6 and 7 of ten have failed, each in its own way."""
    values = fracture(10)
    values[1, 50:], values[2, 50:] = np.nan, -999
    runs = write_csvs(tmp_path / "runs", values)
    (runs / "run_0004.csv").write_text("")
    (runs / "run_0006.csv").unlink()
    with (runs / "run_0007.csv").open("a") as file:
        file.write("0,0,0\n" * 9)
    (tmp_path / "design.csv").write_text("speed\n" + "".join(f"{n}.5\n" for n in range(10)))
    return runs, tmp_path / "design.csv"


def test_all_are_listed_at_once_and_one_flag_leaves_them_out(cli, mixed):
    runs, design = mixed
    listed = cli("inspect", runs, "--design", design, status=1).err
    assert [n for n in range(10) if f"\n  run_000{n}.csv: " in listed] == [1, 2, 4, 6, 7]
    assert "--skip-failed" in listed
    found = read_runs([runs], ReadOptions(design=design, skip_failed=True))
    assert [run.scenario[0] for run in found.runs] == [0.5, 3.5, 5.5, 8.5, 9.5]


def test_suggest_tells_failed_runs_from_pending_ones(mixed):
    assert "5 are done, 2 pending and 3 failed" in str(suggest(mixed[0], design=mixed[1], count=1))


def test_arrays_are_checked_too_and_the_user_has_the_last_word():
    values, design = fracture(6), {"speed": np.arange(6) + 0.5}
    values[2, 50:] = 0
    with pytest.raises(DataError, match=r"(?s)data\[2\]: every value is zero.*--keep-failed"):
        load(values, design, {})
    assert load(values, design, {"skip_failed": True}).runs[2].scenario == [3.5]
    assert "may have failed" in load(values, design, {"keep_failed": True}).warnings[0]


def test_a_failed_run_of_a_long_table_is_left_out_alone(tmp_path):
    rows = (f"{r},{t},{'nan' if (r, t) == (1, 3) else t * t}\n" for r in range(3) for t in range(6))
    (path := tmp_path / "all.csv").write_text("run,time,v\n" + "".join(rows))
    found = read_runs([path], ReadOptions(run="run", skip_failed=True))
    assert [run.name for run in found.runs] == ["all.csv:0", "all.csv:2"]
    assert "line 11, column v" in found.failed["all.csv:1"]

"""`suggest`, from Python."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spallcast import DataError, InputError, suggest

TIME = np.linspace(0, 1, 20)


def square(count, seed=0):
    a, b = np.random.default_rng(seed).uniform(0, 1, (2, count))
    return {"a": a, "b": b}


def ramps(heights):
    return (np.asarray(heights)[:, None] * TIME)[..., None]


def joined(*designs):
    return {name: np.concatenate([design[name] for design in designs]) for name in designs[0]}


def gaps(these, those):
    return np.linalg.norm(these[:, None] - those, axis=2)


@settings(max_examples=25)
@given(st.integers(1, 20), st.floats(-12, 12), st.floats(0.1, 6), st.integers(0, 99))
def test_a_first_design_has_one_run_in_each_part_of_each_range(count, power, decades, seed):
    low, high = 10**power, 10 ** (power + decades)
    ranges = {"rate (1/s)": (low, high, "log"), "shift": f"{-low!r}:{high!r}"}
    found = suggest(count=count, ranges=ranges, seed=seed)
    rate, shift = found.values.T
    for shares in (np.log(rate / low) / np.log(high / low), (shift + low) / (high + low)):
        np.testing.assert_allclose(count * np.sort(shares), np.arange(count) + 0.5, atol=0.501)
    assert found.columns == ["rate (1/s)", "shift"]
    assert len(set(found.runs)) == len(found.reasons) == count


def test_the_seed_fixes_the_runs():
    design = square(12)
    one, again, other = (
        suggest(ramps(design["a"] ** 2), design=design, count=3, seed=seed).values
        for seed in (1, 1, 2)
    )
    assert (one == again).all()
    assert (one != other).any()


def test_a_batch_goes_where_runs_are_missing_and_spreads_out():
    design = square(30)
    design["a"] /= 2
    runs = ramps(np.sin(5 * design["a"]) * np.cos(4 * design["b"]))
    found = suggest(runs, design=design, count=6, ranges={"a": (0, 1)}).values
    assert (found[:, 0] > 0.5).sum() >= 5
    assert np.sort(gaps(found, found))[:, 1].min() > 0.15


def test_a_threshold_draws_the_runs_to_its_border():
    design = square(20)
    runs = ramps(10 + 10 * np.tanh(4 * (design["a"] + design["b"] - 1)))
    found = suggest(runs, design=design, count=8, threshold={"1": 10})
    assert np.abs(found.values.sum(axis=1) - 1).max() < 0.12
    assert np.ptp(found.values[:, 0]) > 0.6
    assert all("the chance that column_1 passes 10 here is" in reason for reason in found.reasons)


@pytest.mark.parametrize("done", [0, 3, 15])
def test_pending_runs_count_as_coming(done):
    design, ranges = square(15), {"a": (0, 1), "b": (0, 1)}
    runs = ramps(np.sin(5 * design["a"] * design["b"]))[:done] if done else None
    first = suggest(runs, design=design, count=4, ranges=ranges)
    second = suggest(runs, design=joined(design, first.design), count=4, ranges=ranges)
    assert gaps(first.values, second.values).min() > 0.1
    assert f"{done} are done, {19 - done} pending" in str(second)


@pytest.mark.parametrize("seed", range(4))
def test_it_keeps_away_from_where_runs_fail(seed):
    design = square(32, seed)
    runs = ramps(np.sin(5 * design["a"] * design["b"]))
    failed = 1 + np.flatnonzero(design["a"] > 0.7)
    assert suggest(runs, design=design, count=8, failed=failed).values[:, 0].max() < 0.75


def test_candidates_are_picked_as_they_stand_and_never_twice():
    pool = square(14)
    design = {name: values[:9].round(6) for name, values in pool.items()}
    runs, offered = ramps(design["a"] ** 2), {"b": pool["b"], "a": pool["a"]}
    found = suggest(runs, design=design, candidates=joined(offered, offered), count=5)
    assert sorted(found.design["a"]) == sorted(pool["a"][9:])
    with pytest.raises(InputError, match="too few candidates for 6 runs: of 14, only 5"):
        suggest(runs, design=design, candidates=pool, count=6)
    narrowed = suggest(candidates=pool, ranges={"a": (0.5, 1)}, count=4)
    assert narrowed.design["a"].min() > 0.5


def shares(count):
    values = np.random.default_rng(0).dirichlet([2, 2, 2], count).round(6)
    return dict(zip("abc", values.T, strict=True))


def kept(design, rule):
    return {name: values[rule(design)] for name, values in design.items()}


@pytest.mark.parametrize(
    ("design", "rule"),
    [
        (square(50), lambda d: d["a"] <= d["b"]),
        (square(150), lambda d: d["a"] + 2 * d["b"] < 1.5),
        (shares(30), lambda d: abs(d["a"] + d["b"] + d["c"] - 1) < 1e-4),
    ],
    ids=["order", "slope", "sum"],
)
def test_it_keeps_to_the_constraints_that_the_design_shows(design, rule):
    design = kept(design, rule)
    runs = ramps(np.sin(5 * design["a"] * design["b"]))
    found = suggest(runs, design=design, count=8)
    assert rule(found.design).all()
    assert "rules that the design shows" in str(found)
    assert not rule(suggest(runs, design=design, count=8, constraints=False).design).all()


def test_candidates_that_break_the_designs_rules_come_last():
    design, pool = kept(square(50), lambda d: d["a"] <= d["b"]), square(12, seed=1)
    found = suggest(design=design, candidates=pool, count=12)
    breaks = (found.design["a"] > found.design["b"]).tolist()
    assert breaks == sorted(breaks) == ["breaks those rules" in why for why in found.reasons]


@pytest.mark.parametrize(("count", "values"), [(10, 2), (14, 12), (24, 12), (60, 6), (300, 3)])
def test_independent_values_show_no_constraint(count, values):
    for seed in range(3):
        design = np.random.default_rng(seed).uniform(0, 1, (count, values))
        assert "rules" not in str(suggest(design=design, count=1))


@pytest.mark.parametrize("count", [20, 400])
def test_it_keeps_to_coppers_constraints(shared, count):
    folder = shared / "data/cu_scenarios"
    table = np.genfromtxt(folder / "train_design.txt", names=True)[-count:]
    design = {name: table[name] for name in table.dtype.names}
    found = suggest(np.load(folder / "train.npy")[-count:], design=design, count=32).design
    for pair in "sinf s0", "yinf y0", "y0 s0", "yinf sinf", "s0 y1":
        lesser, greater = pair.split()
        assert (found[lesser] <= found[greater]).all(), pair


def test_constants_stay_and_decades_are_filled_evenly():
    rate = np.geomspace(1, 1e6, 12)
    found = suggest(design={"rate": rate, "gauge": np.full(12, 7.0)}, count=12).design
    assert (found["gauge"] == 7).all()
    assert 4 <= (found["rate"] < 1e3).sum() <= 8


def test_runs_that_are_all_alike_still_get_a_design():
    assert "All runs are alike" in str(suggest(ramps(np.ones(8)), design=square(8), count=2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ranges": {"a": (1, 1)}}, "range of a is empty"),
        ({"ranges": {"a": "2:1"}}, "range of a is empty"),
        ({"ranges": {"a": "0:1:log"}}, "no logarithm"),
        ({"ranges": {"a": "0:inf"}}, "Give two numbers"),
        ({"ranges": {"c": (0, 1)}}, "range for 'c', but the values are a, b"),
        ({"ranges": {"a": (0, 1), "A": (0, 1)}}, "two ranges"),
        ({"threshold": {"depth": 1}}, "threshold has 'depth'"),
        ({"threshold": {"1": 50}}, "No run comes near the threshold of 50"),
        ({"failed": ["run_99"]}, "'run_99' is not in the design"),
        ({"candidates": {"a": [1], "c": [2]}}, "candidates give a, c, but the design a, b"),
        ({"count": 0}, "count is 0"),
        ({"design": None}, "Give --design"),
        ({"data": None, "design": None}, "nothing to choose from"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    design = square(10)
    with pytest.raises((InputError, DataError), match=message):
        suggest(**{"data": ramps(design["a"]), "design": design, "count": 2} | arguments)

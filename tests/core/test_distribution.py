"""An answer's intervals, paths and chances are one distribution, in every engine and format."""

from functools import cache, partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from servers import ROOT
from spallcast import Client, Emulator
from spallcast.model.bundle import read_bundle
from spallcast.uncertainty.ranks import Draws, stratified
from spallcast_training.evaluation.metrics import within

PULL = np.concatenate([np.linspace(0, 1.4, 60), np.zeros(60)])[:, None]  # and then rest
CALLS = [
    ("flyer-plate", "forecast"),
    ("flyer-plate", "rollout"),
    ("flyer-plate-paper", "rollout"),
    ("layer-damage", "rollout"),
    ("format-1/flyer-plate", "rollout"),
    ("format-2/pulses", "forecast"),
    ("format-2/pulses", "rollout"),
    ("format-2/sliders", "rollout"),
    ("format-3/wear", "forecast"),
    ("format-3/friction", "rollout"),
    ("format-4/front", "forecast"),
    ("format-4/results", "forecast"),
]
each_call = pytest.mark.parametrize(("name", "task"), CALLS)


@cache
def opened(name):
    bundle = read_bundle(ROOT / "tests/bundles" / name if "/" in name else name)
    return Emulator(bundle), bundle


def call_of(name, task):
    """A call in which much can happen, with only its options left to give."""
    model, bundle = opened(name)
    runs = bundle.runs
    if task == "forecast":
        return partial(model.forecast, np.quantile([run.scenario for run in runs], 0.25, axis=0))
    if model.card.drives:
        return partial(model.rollout, [[0.0]], len(PULL) - 1, drive=PULL)
    step = model.card.domain.steps * 7 // 12
    return partial(model.rollout, runs[0].rows[step - model.card.window : step], 20, step)


@each_call
@pytest.mark.parametrize("alpha", [0.8, 0.95])
def test_an_intervals_ends_have_the_chances_that_alpha_says(name, task, alpha):
    call = call_of(name, task)
    found = call(alpha=alpha)
    row = np.diff(found.interval[:, 0]).argmax()
    for end, tail in zip(found.interval[row, 0], [(1 + alpha) / 2, (1 - alpha) / 2], strict=True):
        # From both sides, as an end that stops at a limit holds all the chance beyond it.
        below, above = (call(exceed={"1": end + step}).exceedance for step in (-1e-7, 1e-7))
        assert next(iter(above.values()))[row] - 2e-3 <= tail
        assert next(iter(below.values()))[row] + 2e-3 >= tail


@each_call
def test_paths_agree_with_the_band_and_the_chance(name, task):
    call = call_of(name, task)
    value = call().mean[-1, 0]
    found = call(alpha=0.9, paths=True, exceed={"1": value})
    [chance] = found.exceedance.values()
    assert within(found.interval, found.paths).mean(axis=(0, 1)).min() > 0.85
    assert np.abs(np.mean(found.paths[..., 0] > value, axis=0) - chance).mean() < 0.03
    narrow = call(alpha=0.5).interval
    assert within(narrow, found.paths).mean() < within(found.interval, found.paths).mean() - 0.1


@each_call
@settings(max_examples=12)
@given(share=st.floats(-2, 3), more=st.floats(1e-3, 1), alpha=st.floats(0.05, 0.85))
def test_the_distribution_is_lawful(name, task, share, more, alpha):
    call, card = call_of(name, task), opened(name)[0].card
    channel, span = card.channels[0], card.domain.high[0] - card.domain.low[0]
    value = card.domain.low[0] + share * span
    found = call(alpha=alpha, exceed={"1": value})
    wider = call(alpha=alpha + 0.1, exceed={"1": value + more * span})
    [chance], [smaller] = found.exceedance.values(), wider.exceedance.values()
    assert (smaller <= chance).all()
    assert within(wider.interval[..., None, :], found.interval).all()

    least = -np.inf if channel.lower is None else channel.lower
    if channel.never_decreasing:
        assert (np.diff([chance, *found.interval[:, 0].T]) >= 0).all()
        least = max(least, call.args[0][-1][0]) if task == "rollout" else least
    if value < least:
        assert (chance == 1).all()
    elif channel.upper is not None and value >= channel.upper:
        assert (chance == 0).all()
    else:
        assert 0 < chance.min() <= chance.max() < 1


def test_a_few_paths_are_the_first_of_many(emulator):
    few, many = (emulator.forecast([0.3, 0.35, 0.8], paths=True, samples=n) for n in (3, 256))
    np.testing.assert_allclose(few.paths[..., 1], many.paths[:3, :, 1], atol=1e-12)


def test_the_first_path_is_as_likely_to_take_any_rank():
    first = []
    for seed in range(400):
        shares = stratified(256, seed)
        draws = Draws.of((4 * shares).astype(int), shares)
        ranks = draws.ranks(np.array([[[3.0, 1.0, 2.0, 0.0]]]), 256).ravel()
        assert sorted(ranks) == list(range(256))
        first.append(ranks[0])
    assert np.mean(first) == pytest.approx(127.5, abs=10)


def test_a_chance_moves_smoothly_with_the_scenario(emulator):
    scenarios = [[speed, 0.35, 0.8] for speed in np.arange(0.15, 0.3, 1e-4)]
    chances = emulator.forecast_batch(scenarios, exceed={"L_long": 14}).exceedance["L_long"][:, -1]
    assert np.ptp(chances) > 0.5
    assert np.abs(np.diff(chances)).max() < 0.02


@pytest.mark.parametrize(("name", "load"), [("layer-damage", 1), ("format-2/sliders", 0)])
def test_nothing_moves_while_a_cell_rests(name, load):
    drive = np.concatenate([load * PULL, np.zeros((300, 1))])
    found = opened(name)[0].rollout([[0.0]], 419, drive=drive, paths=True, exceed={"1": 0.3})
    assert np.diff(found.interval[70]) > 0.01 * load
    for series in (found.interval, found.paths.swapaxes(0, 1), *found.exceedance.values()):
        assert (series[70:] == series[70]).all()


def test_a_rollouts_band_does_not_depend_on_its_horizon(emulator, window):
    short, long = (emulator.rollout(window, rows, 280, exceed={"1": 14}) for rows in (30, 200))
    np.testing.assert_allclose(short.interval, long.interval[:30], rtol=1e-9)
    np.testing.assert_allclose(short.exceedance["L_long"], long.exceedance["L_long"][:30])


def test_a_batch_may_mix_steps_within_the_runs_and_beyond(emulator, windows):
    steps, options = [10**6, 280, 5, 300], {"paths": True, "samples": 4, "exceed": {"1": 14}}
    batch = emulator.rollout_batch(windows[260:264], 10, steps, **options)
    for case, step in enumerate(steps):
        alone = emulator.rollout(windows[260 + case], 10, step, **options)
        for field in ("interval", "paths", "beyond_training"):
            np.testing.assert_array_equal(getattr(batch, field)[case], getattr(alone, field))


@pytest.mark.parametrize("name", ["flyer-plate", "format-2/pulses"])
def test_an_alpha_that_the_runs_cannot_support_is_flagged_and_widened(name):
    call, bundle = call_of(name, "forecast"), opened(name)[1]
    runs, table = len(bundle.runs), bundle.manifest.forecast.row
    supported, beyond = call(alpha=runs / (runs + 1.1)), call(alpha=0.999)
    assert call(alpha=runs / (runs + 0.9)).beyond_evidence
    assert (supported.beyond_evidence, beyond.beyond_evidence) == (False, True)
    assert beyond.ellipse.gamma[0] > 1.4 * table.at(0.999, runs)[0]
    np.testing.assert_array_equal(beyond.in_domain, supported.in_domain)


def test_the_flag_reaches_a_client(server, window):
    with Client(server.url) as served:
        for alpha, flagged in ((0.95, False), (0.999, True)):
            assert served.predict(window, alpha=alpha).beyond_evidence is flagged
            assert served.predict_batch([window], alpha=alpha).beyond_evidence is flagged
            assert served.forecast([0.5, 0.3, 0.8], alpha=alpha).beyond_evidence is flagged


@pytest.mark.parametrize("rate", [1e-9, -100])
def test_far_outside_its_decades_a_forecast_is_refused_and_wide(rate):
    model, bundle = opened("format-3/wear")
    inside, outside = model.forecast([1e-2]), model.forecast([rate])
    assert inside.in_domain.all()
    assert not outside.in_domain.any()
    assert np.diff(outside.interval[-1]) > 2 * np.diff(inside.interval[-1])
    assert np.sqrt(outside.covariance[-1]) > np.std([run.rows[-1] for run in bundle.runs])


@pytest.mark.parametrize("step", [40, None])
def test_an_older_bundle_sees_a_window_that_its_scenario_cannot_give(step):
    model, bundle = opened("format-2/pulses")
    low, *_, high = sorted(bundle.runs, key=lambda run: run.rows[-1, 0])
    window = high.rows[40 - model.card.window : 40]
    assert model.rollout(window, 3, step, scenario=high.scenario).in_domain.all()
    assert not model.rollout(window, 3, step, scenario=low.scenario).in_domain.any()

"""Forecasts of the shipped model, and rollouts that are given a scenario."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from servers import ROOT
from spallcast import Emulator, InputError
from spallcast.model.bundle import read_bundle

FAST = {"speed": 0.7, "yield_stress": 0.35, "strength": 0.8}
SLOW = FAST | {"speed": 0.08}


def test_a_fast_shot_spalls_and_a_slow_one_does_not(emulator):
    found = emulator.forecast_batch([FAST, SLOW], exceed={"L_long": 14})
    assert found.mean[0, -1, 0] > 20 > 3 > found.mean[1, -1, 0]
    assert found.exceedance["L_long"][:, [100, -1]].round(1).tolist() == [[0, 1], [0, 0]]
    assert found.in_domain.all()
    np.testing.assert_allclose(found.time, 0.0025 * np.arange(480))


@given(st.tuples(st.floats(-1, 3), st.floats(0, 1), st.floats(-1e30, 1e30)))
def test_any_scenario_obeys_the_physics(emulator, values):
    found = emulator.forecast(values, paths=True, samples=8)
    assert (np.diff([found.mean, *found.paths], axis=1)[..., 0] >= 0).all()
    for values in (found.mean, found.paths, found.interval.swapaxes(1, 2)):
        assert (values >= 0).all()
        assert (values <= [29.1, 11]).all()
    assert (found.interval[..., 0] <= found.mean).all()
    assert (found.mean <= found.interval[..., 1]).all()
    assert np.linalg.cholesky(found.covariance).diagonal(0, 1, 2).min() > 0


def test_a_forecast_depends_on_neither_its_batch_nor_its_samples(emulator):
    alone = emulator.forecast(FAST, samples=2, exceed={"L_long": 14})
    batch = emulator.forecast_batch([SLOW, FAST, SLOW], method="mean", exceed={"L_long": 14})
    for field in ("mean", "covariance", "interval"):
        np.testing.assert_array_equal(getattr(alone, field), getattr(batch, field)[1])
    np.testing.assert_array_equal(alone.exceedance["L_long"], batch.exceedance["L_long"][1])


def test_paths_jump_where_the_mean_is_smooth(emulator):
    """At this speed the moment of spall is in doubt, which smooths the mean."""
    found = emulator.forecast(FAST | {"speed": 0.4}, paths=True)
    jumps = np.diff(found.paths[..., 0]).max(axis=1)
    assert np.median(jumps) > 2 * np.diff(found.mean[:, 0]).max()


def test_a_path_band_holds_the_row_band(emulator):
    rows, paths = (emulator.forecast(FAST, band=band).interval for band in ("row", "path"))
    assert (paths[..., 0] <= rows[..., 0]).all()
    assert (paths[..., 1] >= rows[..., 1]).all()
    assert np.diff(paths).mean() > 1.5 * np.diff(rows).mean()


@pytest.mark.parametrize("skew", [1, -1])
def test_a_forecasts_intervals_lean_as_its_runs_errors_do(skew):
    """An exponential's root semivariance is 1.67 times as large on its long side."""
    bundle, rng = read_bundle(ROOT / "tests/bundles/format-2/pulses"), np.random.default_rng(0)
    runs = [
        replace(run, rows=mean + skew * 0.05 * (rng.exponential(size=mean.shape) - 1))
        for run, mean in zip(bundle.runs, bundle.left_out, strict=True)
    ]
    answer = Emulator(replace(bundle, runs=runs)).forecast(runs[0].scenario, alpha=0.8)
    below, above = np.abs(answer.interval[-20:, 0] - answer.mean[-20:, :1]).mean(axis=0)
    assert (above / below) ** skew == pytest.approx(1.67, rel=0.2)


def test_a_rollout_uses_both_its_window_and_its_scenario(emulator, windows):
    fast, slow = (emulator.rollout(windows[0], 460, 20, scenario=s).mean for s in (FAST, SLOW))
    assert fast[-1, 0] > 20 > 3 > slow[-1, 0]
    assert slow[50, 0] == pytest.approx(windows[0, -1, 0], abs=1e-3)


@pytest.mark.parametrize("change", [{"speed": 1.0}, {"speed": 0.03}, {"strength": 800}])
def test_a_scenario_outside_the_design_is_out_of_domain(emulator, windows, change):
    assert not emulator.forecast(FAST | change).in_domain.any()
    assert not emulator.predict(windows[0], 20, scenario=FAST | change).in_domain
    assert not emulator.rollout(windows[0], 3, 20, scenario=FAST | change).in_domain.any()


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"speed": 0.5}, "no value 'yield_stress'"),
        (FAST | {"sped": 1}, "unknown value 'sped'"),
        (FAST | {"speed": np.nan}, "speed = nan"),
        (FAST | {"speed": True}, "speed = True"),
        ([0.5, np.inf, 1], r"scenario\[1\] is inf"),
        ([0.5], "shape 1"),
        (None, "scenario is missing"),
    ],
)
def test_a_bad_scenario_is_told_the_names_and_ranges(emulator, scenario, message):
    with pytest.raises(InputError, match=message + r".*speed \(km/s\) 0.06\d* to 0.89"):
        emulator.forecast(scenario)


def test_too_high_an_alpha_says_how_many_runs_would_support_it(emulator):
    with pytest.raises(InputError, match=r"only up to 0\.9966.*at least 999 runs") as refusal:
        emulator.forecast(FAST, band="path", alpha=0.999)
    assert "gaussian" not in str(refusal.value)


def test_models_without_a_scenario_say_so(three_channels):
    model = Emulator(three_channels)
    with pytest.raises(InputError, match=r"cannot forecast.*--design"):
        model.forecast(FAST)
    with pytest.raises(InputError, match="takes no scenario"):
        model.predict(np.ones((4, 3)), scenario=FAST)
    with pytest.raises(TypeError, match="takes no scenarios"):
        model.predict(np.ones((4, 3)), scenarios=[FAST])

"""Training with a design."""

import pytest

from spallcast import DataError, Emulator, ScenarioValue
from spallcast_training import evaluate, train
from toys import pulses


@pytest.fixture(scope="module")
def bundle():
    """Of runs that differ in length."""
    design, values = pulses(120)
    return train(
        [run[: 45 + i % 16] for i, run in enumerate(values)], design=design, window=3, epochs=8
    )


def test_forecasts_beat_the_baselines_with_honest_bands(bundle, tmp_path):
    design, values = pulses(100, seed=1)
    found = evaluate(bundle, values, design=design, rollout_from=[30], report=tmp_path / "r.html")
    model, linear = (found.scores["forecast"][who] for who in ("model", "linear"))
    assert model["error"][0] < min(0.1, linear["error"][0] / 3)
    assert 0.85 < model["coverage"][0] < 0.96
    assert model["path_coverage"] > 0.8
    assert found.scores["forecast"]["in_domain"] > 0.95
    assert found.verdict["beats_baselines"]["answer"] == "yes"
    assert "Forecasts against the true runs" in (tmp_path / "r.html").read_text("utf-8")


def test_a_verdict_on_three_runs_does_not_pretend(bundle):
    design, values = pulses(3, seed=1)
    verdict = evaluate(bundle, values, design=design).verdict
    assert verdict["calibrated"]["answer"] == "too few runs to tell"
    assert verdict["beats_baselines"]["answer"] == "too few runs to tell"


def test_a_constant_value_is_kept_and_judged(bundle):
    model, scenario = Emulator(bundle), {"height": 2, "delay": 25, "gauge": 7}
    assert model.card.scenario[0].unit == "m"
    assert model.card.scenario[2] == ScenarioValue(name="gauge", low=7, high=7)
    assert model.forecast(scenario).in_domain[:50].all()
    assert not model.forecast(scenario | {"gauge": 7.1}).in_domain.any()


def test_a_design_in_memory_must_match_the_runs():
    design, values = pulses(9)
    with pytest.raises(DataError, match="height must be 8 finite numbers"):
        train(values[:8], design=design)

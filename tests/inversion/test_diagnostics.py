"""The tests by which an inversion judges itself, on cases whose answers are known."""

import numpy as np
import pytest

from spallcast.inversion.sampling import diagnosis, sample
from spallcast.inversion.self_check import TEMPERATURES, SelfCheck
from spallcast.inversion.summary import draws_at_modes
from spallcast.inversion.verdict import limit_of


@pytest.mark.parametrize("steps", [40, 300, 1400])
def test_random_walks_have_not_converged_and_independent_draws_have(steps):
    for draws in np.random.default_rng(steps).standard_normal((5, steps, 48, 2)):
        assert diagnosis(draws)[1]
        assert not diagnosis(draws.cumsum(axis=0))[1]


def test_the_sampler_weighs_two_modes_and_both_are_found():
    def log_density(x):
        return np.logaddexp(-((x - 4) ** 2).sum(1) / 2, np.log(3) - ((x + 4) ** 2).sum(1) / 2)

    rng = np.random.default_rng(0)
    chain = sample(log_density, rng.uniform(-6, 6, (48, 2)), rng)
    draws = chain.draws[:, 0]
    assert chain.converged
    assert np.mean(draws > 0) == pytest.approx(0.25, abs=0.06)
    assert np.std(draws[draws < 0]) == pytest.approx(1, abs=0.1)
    assert draws[draws_at_modes(draws)] == pytest.approx([-4, 4], abs=0.6)


@pytest.mark.parametrize("law", ["normal", "uniform", "exponential", "lognormal"])
def test_one_mode_is_one(law):
    for draws in getattr(np.random.default_rng(0), law)(size=(10, 500)):
        assert len(draws_at_modes(draws)) == 1


def test_coverage_is_not_measured_on_the_runs_that_chose_the_temperature():
    """Here no temperature is better than another, so choosing one can gain nothing."""
    rng, shape, chosen, held_out = np.random.default_rng(0), (40, len(TEMPERATURES)), [], []
    for _ in range(60):
        check = SelfCheck(rng.random((*shape, 1)) ** 1.5, np.zeros(shape), np.zeros((*shape, 1)))
        chosen.append(check.coverage(0.9)[check.choice(0.9)])
        held_out.append(check.held_out_coverage(0.9))
    true = 0.95 ** (1 / 1.5) - 0.05 ** (1 / 1.5)
    assert np.mean(held_out) == pytest.approx(true, abs=0.025)
    assert np.mean(chosen) > true + 0.05


@pytest.mark.parametrize("law", ["lognormal", "pareto", "exponential"])
@pytest.mark.parametrize("chance", [0.05, 0.005])
def test_thirty_runs_keep_a_small_chance_of_a_false_alarm(law, chance):
    draws = getattr(np.random.default_rng(0), law)(3, size=(31, 40_000))
    assert chance / 20 < np.mean(draws[0] > limit_of(draws[1:], chance)) < 1.4 * chance

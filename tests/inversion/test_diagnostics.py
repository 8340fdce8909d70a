"""The tests by which an inversion judges itself, on cases whose answers are known."""

from types import SimpleNamespace

import numpy as np
import pytest

from spallcast.inversion.checks.verdict import limit_of
from spallcast.inversion.model.self_check import TEMPERATURES, SelfCheck
from spallcast.inversion.report.summary import draws_at_modes
from spallcast.inversion.sampler.sampling import WALKERS, diagnosis, sample


@pytest.mark.parametrize("steps", [35, 300, 1400])
def test_random_walks_have_not_converged_and_independent_draws_have(steps):
    for draws in np.random.default_rng(steps).standard_normal((5, steps, WALKERS, 2)):
        assert diagnosis(draws)[1]
        assert not diagnosis(draws.cumsum(axis=0))[1]


def sampled(log_prior, shared, log_term=None, shots=0):
    """Samples from −9 to 9. Each shot has two unknowns of its own."""
    target = SimpleNamespace(
        shared=shared,
        own=[slice(shared + 2 * shot, shared + 2 * shot + 2) for shot in range(shots)],
        log_prior=lambda states: log_prior(18 * states - 9),
        log_term=lambda states, shot: log_term(18 * states - 9, shot),
    )
    rng = np.random.default_rng(0)
    chain = sample(target, rng.uniform(1 / 6, 5 / 6, (1, WALKERS, shared + 2 * shots)), rng)
    return chain._replace(draws=18 * chain.draws - 9)


def test_the_sampler_follows_a_curved_ridge():
    chain = sampled(lambda x: -(x[:, 0] ** 2 + (10 * x[:, 1] - 5 * x[:, 0] ** 2) ** 2) / 2, 8)
    assert chain.converged
    assert chain.draws[:, 0].std() == pytest.approx(1, abs=0.1)
    assert chain.draws[:, 1].mean() == pytest.approx(0.5, abs=0.1)
    assert chain.draws[:, 7].std() == pytest.approx(18 / 12**0.5, rel=0.1)


def test_the_sampler_finds_thirty_unknowns_of_which_most_follow_the_shared_ones():
    def log_term(x, shot):
        """Each shot measures both shared values as 1 ± 1, through two unknowns of its own."""
        own = x[:, 2 + 2 * shot : 4 + 2 * shot]
        return -np.sum(((own - x[:, :2]) / 0.1) ** 2 + (own - 1) ** 2 / 0.99, axis=1) / 2

    chain = sampled(lambda x: np.zeros(len(x)), 2, log_term, 14)
    assert chain.converged
    assert chain.draws[:, :2].mean(axis=0) == pytest.approx(1, abs=0.05)
    assert chain.draws[:, :2].std(axis=0) == pytest.approx(14**-0.5, rel=0.1)
    assert np.std(chain.draws[:, -1] - chain.draws[:, 1]) == pytest.approx(0.1, rel=0.1)


def test_the_sampler_weighs_two_modes_and_both_are_found():
    def log_density(x):
        return np.logaddexp(-((x - 4) ** 2).sum(1) / 2, np.log(3) - ((x + 4) ** 2).sum(1) / 2)

    chain = sampled(log_density, 2)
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

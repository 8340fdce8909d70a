import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spallcast import InputError
from spallcast.uncertainty.conformal import Thresholds
from spallcast.uncertainty.ellipse import ellipse_of, gaussian_gamma, mahalanobis_sq, volume

seeds = st.integers(0, 2**32)


def random_covariance(rng, k, decades=2):
    factor = rng.standard_normal((k, k + 1)) * 10 ** rng.uniform(-decades, decades, (k, 1))
    return factor @ factor.T


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.95])
def test_ellipse_holds_alpha_of_normal_draws(k, alpha):
    rng = np.random.default_rng(k)
    covariance = random_covariance(rng, k)
    draws = rng.multivariate_normal(np.zeros(k), covariance, 100_000)
    inside = mahalanobis_sq(draws, covariance) <= gaussian_gamma(alpha, k)
    assert inside.mean() == pytest.approx(alpha, abs=0.005)


def test_gamma_for_two_channels_is_the_papers():
    assert gaussian_gamma(0.95, 2) == pytest.approx(-2 * np.log(0.05))


@given(seeds, st.integers(1, 4))
def test_boundary_has_mahalanobis_gamma(seed, k):
    rng = np.random.default_rng(seed)
    covariance = random_covariance(rng, k)
    ellipse = ellipse_of(np.zeros(k), covariance, 5.99)
    axes = ellipse.axes
    if k == 2:
        assert -np.pi / 2 < ellipse.angle <= np.pi / 2
        cos, sin = np.cos(ellipse.angle), np.sin(ellipse.angle)
        axes = np.array([[cos, sin], [-sin, cos]])
    directions = rng.standard_normal((20, k))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    boundary = directions * ellipse.semi_axes @ axes
    distance = np.einsum("ni,ij,nj->n", boundary, np.linalg.inv(covariance), boundary)
    np.testing.assert_allclose(distance, 5.99, rtol=1e-5)
    assert (np.diff(ellipse.semi_axes) <= 0).all()


@given(seeds)
def test_axes_keep_the_area_when_units_differ_by_many_decades(seed):
    covariance = random_covariance(np.random.default_rng(seed), 2, decades=12)
    area = np.pi * ellipse_of(np.zeros(2), covariance, 2.0).semi_axes.prod()
    np.testing.assert_allclose(area, volume(covariance, 2.0), rtol=1e-6)


@pytest.mark.parametrize("zero", [0.0, -0.0])
def test_upright_ellipse_has_angle_plus_half_pi(zero):
    assert ellipse_of(np.zeros(2), np.array([[1, zero], [zero, 4]]), 1.0).angle == np.pi / 2


def test_conformal_threshold_covers_new_scores_of_any_distribution():
    rng = np.random.default_rng(0)
    held = []
    for _ in range(400):
        scores = rng.pareto(1.0, 39)
        gamma, _ = Thresholds.from_scores(scores, [scores], runs=10).at(0.9, runs=10)
        held.append(np.mean(rng.pareto(1.0, 200) <= gamma))
    assert np.mean(held) == pytest.approx(0.9, abs=0.01)


def test_alpha_beyond_the_calibration_data_names_the_limit():
    scores = np.arange(1.0, 20)
    thresholds = Thresholds.from_scores(scores, [scores], runs=10)
    assert thresholds.at(0.95, runs=10)[0] == pytest.approx(19, rel=1e-3)
    with pytest.raises(InputError, match=r"up to 0\.95"):
        thresholds.at(0.96, runs=10)

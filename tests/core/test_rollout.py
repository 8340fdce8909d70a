import numpy as np
import pytest

from spallcast import DivergenceError, Emulator, InputError
from spallcast.rollout import engine


@pytest.fixture(scope="module", params=["flyer-plate", "flyer-plate-paper"])
def model(request):
    return Emulator(request.param)


def test_a_seed_fixes_a_sampled_rollout(model, window):
    one, same, other = (model.rollout(window, 20, 280, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(one.covariance, same.covariance)
    assert (one.covariance != other.covariance).any()


def test_a_rollout_does_not_depend_on_how_it_is_cut_into_stretches(model, window, monkeypatch):
    whole = model.rollout(window, 50, 280, samples=16, paths=True)
    monkeypatch.setattr(engine, "STRETCH", 7 * 16)
    cut = model.rollout(window, 50, 280, samples=16, paths=True)
    for field in ("paths", "mean", "covariance", "in_domain"):
        np.testing.assert_array_equal(getattr(cut, field), getattr(whole, field))


def test_sampled_spread_accumulates(model, window):
    sampled, fed_back = (model.rollout(window, 40, 280, method=m) for m in ("sample", "mean"))
    assert (sampled.uncertainty, fed_back.uncertainty) == ("accumulated", "one-step")
    assert sampled.covariance[-1, 1, 1] > 5 * sampled.covariance[0, 1, 1]
    assert (np.linalg.eigvalsh(sampled.covariance) > 0).all()


def test_method_mean_feeds_each_prediction_back(model, window):
    rows, result = list(window), model.rollout(window, 5, 280, method="mean")
    for ahead in range(5):
        expected = model.predict(rows[-20:], 280 + ahead)
        np.testing.assert_array_equal(result.mean[ahead], expected.mean)
        np.testing.assert_array_equal(result.covariance[ahead], expected.covariance)
        rows.append(expected.mean)


@pytest.mark.parametrize("step", [280, None])
def test_paths_respect_the_declared_physics(model, window, step):
    paths = model.rollout(window, 100, step, samples=32, paths=True).paths
    assert paths.shape == (32, 100, 2)
    assert (np.diff(paths[..., 0], prepend=window[-1][0]) >= 0).all()
    assert 0 <= paths.min() <= paths.max() <= 29.1


def test_a_rollout_does_not_depend_on_its_batch(model, windows):
    batch = model.rollout_batch(windows[[5, 260, 400]], 10, [25, 280, 420], samples=16)
    np.testing.assert_array_equal(
        batch.mean[1], model.rollout(windows[260], 10, 280, samples=16).mean
    )


def test_rollout_from_the_first_window_finds_the_spall(emulator, windows):
    length = emulator.rollout(windows[0], 460, 20).mean[:, 0]
    assert length[200] < 1
    assert length[-1] > 20


def test_bands_are_wider_without_the_step(emulator, windows):
    given, unknown = (emulator.rollout(windows[0], 150, step).interval for step in (20, None))
    assert np.diff(unknown[-1, 1]) > 2 * np.diff(given[-1, 1])


def test_a_horizon_past_the_training_runs_is_flagged(model, windows):
    result = model.rollout(windows[450], 20, 470, samples=8)
    assert result.beyond_training.tolist() == [False] * 10 + [True] * 10
    assert not result.in_domain[10:].any()


@pytest.mark.parametrize("method", ["sample", "mean"])
def test_a_runaway_is_a_clear_error(three_channels, method):
    with pytest.raises(DivergenceError, match=r"diverged at horizon 1.*units"):
        Emulator(three_channels).rollout(np.full((4, 3), 1e9), 10, method=method)


@pytest.mark.parametrize(
    "options",
    [{"horizon": 0}, {"samples": 1}, {"method": "best"}, {"paths": True, "method": "mean"}],
)
def test_bad_options_are_named(emulator, window, options):
    with pytest.raises(InputError, match=f"^{next(iter(options))} is"):
        emulator.rollout(window, **{"horizon": 3} | options)

"""The stand-in solver against theory."""

from dataclasses import replace

import numpy as np
import pytest

from spallcast_training.flyer import problem
from spallcast_training.flyer.solver import Plates, longest_crack

DENSITY, SOUND, SPEED = 1.85, 13.2, 0.721
MIDDLE = problem.COLUMNS // 2


@pytest.fixture(scope="module")
def shot():
    return problem.random_shot(np.random.default_rng(0), problem.Setup())


@pytest.fixture(scope="module")
def elastic(shot):
    """For each output of a flawless elastic shot: its rear velocity and mid-target stress."""
    flawless = {"strength": shot.strength * np.inf, "cracked": np.zeros_like(shot.cracked)}
    plates, history = Plates(replace(shot, yield_stress=np.inf, **flawless)), []
    for _ in range(150):
        history.append((plates.velocity[1, -1, MIDDLE], plates.stress_yy[40, MIDDLE]))
        plates.advance()
    return np.array(history).T


@pytest.fixture(scope="module")
def spalled(shot):
    plates = Plates(shot)
    momentum = (plates.mass * plates.velocity).sum(axis=(1, 2))
    for _ in range(400):
        plates.advance()
    return plates, momentum


def test_elastic_wave_reaches_the_rear_face_on_time(elastic):
    arrival = np.argmax(elastic[0] > SPEED / 2) * problem.OUTPUT_DT
    assert arrival == pytest.approx(4 / SOUND, rel=0.015)


def test_elastic_impact_stress_is_half_rho_c_v(elastic):
    assert -elastic[1, 100:140].mean() == pytest.approx(DENSITY * SOUND * SPEED / 2, rel=0.005)


def test_momentum_is_conserved_through_the_spall(spalled):
    plates, before = spalled
    assert before[1] == pytest.approx(DENSITY * 28.8 * 2 * SPEED)
    after = (plates.mass * plates.velocity).sum(axis=(1, 2))
    np.testing.assert_allclose(after, before, atol=1e-9)


def test_the_spall_plane_lies_at_mid_target(spalled, shot):
    plates, _ = spalled
    rows, _ = np.nonzero((plates.broken & ~shot.cracked)[:, MIDDLE - 100 : MIDDLE + 100])
    assert (np.median(rows) + 0.5) * problem.CELL == pytest.approx(2.0, abs=0.3)
    assert longest_crack(plates.broken) > 20


def test_crack_lengths_follow_the_power_law():
    lengths = problem.crack_lengths(np.random.default_rng(0), 100_000)
    assert 0.1 <= lengths.min() < lengths.max() <= 0.3
    below = (0.1**-3 - 0.15**-3) / (0.1**-3 - 0.3**-3)
    assert np.mean(lengths < 0.15) == pytest.approx(below, abs=0.005)

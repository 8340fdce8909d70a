import numpy as np
import pytest

from oscillator import HIGH, LOW, NAMES, solve
from spallcast import Emulator
from spallcast_training import train


@pytest.fixture(scope="session")
def ringing(tmp_path_factory):
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("ringing") / "ringing"
    scenarios = rng.uniform(LOW, HIGH, (80, 3))
    runs = [np.column_stack(list(solve(own, rng).values())) for own in scenarios]
    names, design = ("time (us)", "x (mm)", "heat"), dict(zip(NAMES, scenarios.T, strict=True))
    train(runs, folder, design=design, column_names=names, recipe="forecast", epochs=4)
    return folder


@pytest.fixture(scope="session")
def model(ringing):
    return Emulator(ringing)


@pytest.fixture
def shot():
    return solve([2, 0.7], np.random.default_rng(1))

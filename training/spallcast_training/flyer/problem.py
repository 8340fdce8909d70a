"""The flyer-plate problem and its random draws. Units: mm, µs, g/cm³, and so km/s and GPa."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

# From the paper.
WIDTH = 28.8
FLYER_HEIGHT = 2.0
TARGET_HEIGHT = 4.0
DENSITY = 1.85
LONGITUDINAL_SPEED = 13.2
SHEAR_SPEED = 9.05
IMPACT_SPEED = 0.721
CRACKS = 200
SHORTEST_CRACK, LONGEST_CRACK, CRACK_EXPONENT = 0.1, 0.3, -3
OUTPUTS = 480
OUTPUT_DT = 0.0025

SHEAR_MODULUS = DENSITY * SHEAR_SPEED**2
BULK_MODULUS = DENSITY * LONGITUDINAL_SPEED**2 - 4 / 3 * SHEAR_MODULUS

# Our assumptions: the paper gives no constitutive constants.
CELL = 0.05
YIELD_STRESS = 0.35
TENSILE_STRENGTH = 0.8
BILLET_SCATTER = 0.15  # log-normal scatter of yield stress and strength from run to run
LOCAL_SCATTER = 0.10  # log-normal scatter of strength within a target
LOCAL_LENGTH = 0.1  # the distance over which local strength is smoothed
FAILURE_TIME = 0.02  # how long a cell survives twice its strength

COLUMNS = round(WIDTH / CELL)
FLYER_ROWS = round(FLYER_HEIGHT / CELL)
TARGET_ROWS = round(TARGET_HEIGHT / CELL)


@dataclass(frozen=True)
class Shot:
    """One impact. Both arrays cover the target, `TARGET_ROWS × COLUMNS`, impact face first."""

    speed: float
    yield_stress: float
    strength: NDArray[np.float64]
    cracked: NDArray[np.bool_]


def crack_lengths(rng: np.random.Generator, count: int) -> NDArray[np.float64]:
    """Draws from the paper's power law, f(a) ∝ a^(q − 1), by inverting its distribution."""
    low, high = SHORTEST_CRACK**CRACK_EXPONENT, LONGEST_CRACK**CRACK_EXPONENT
    return (low + rng.random(count) * (high - low)) ** (1 / CRACK_EXPONENT)


def random_shot(rng: np.random.Generator, speeds: tuple[float, float]) -> Shot:
    """A target with random cracks and strength, hit at a speed uniform in `speeds`."""
    grain = gaussian_filter(rng.standard_normal((TARGET_ROWS, COLUMNS)), LOCAL_LENGTH / CELL)
    yield_factor, strength_factor = rng.lognormal(0, BILLET_SCATTER, 2)
    return Shot(
        speed=rng.uniform(*speeds),
        yield_stress=YIELD_STRESS * yield_factor,
        strength=TENSILE_STRENGTH * strength_factor * np.exp(LOCAL_SCATTER * grain / grain.std()),
        cracked=_random_cracks(rng),
    )


def _random_cracks(rng: np.random.Generator) -> NDArray[np.bool_]:
    x, y = rng.uniform(0, WIDTH, CRACKS), rng.uniform(0, TARGET_HEIGHT, CRACKS)
    angle = rng.uniform(0, np.pi, CRACKS)
    # The two end cells add a cell's length between them.
    along = np.linspace(-0.5, 0.5, 25)[:, None] * (crack_lengths(rng, CRACKS) - CELL)
    rows = np.floor((y + along * np.sin(angle)) / CELL).astype(int)
    columns = np.floor((x + along * np.cos(angle)) / CELL).astype(int)
    cracked = np.zeros((TARGET_ROWS, COLUMNS), dtype=bool)
    cracked[rows.clip(0, TARGET_ROWS - 1), columns.clip(0, COLUMNS - 1)] = True
    return cracked

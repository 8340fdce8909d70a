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

STRIP_WIDTH = 7.2

COLUMNS = round(WIDTH / CELL)
TARGET_ROWS = round(TARGET_HEIGHT / CELL)

Range = tuple[float, float]


@dataclass(frozen=True)
class Setup:
    """What an ensemble's shots are drawn from. A range of None means the billets' scatter."""

    speed: Range = (IMPACT_SPEED, IMPACT_SPEED)
    yield_stress: Range | None = None
    strength: Range | None = None
    flyer_height: float = FLYER_HEIGHT
    strip: bool = False  # narrow, with fixed sides: uniaxial strain, as in a 1-D hydrocode


@dataclass(frozen=True)
class Shot:
    """One impact. Both arrays cover the target, `TARGET_ROWS × columns`, impact face first."""

    setup: Setup
    speed: float
    yield_stress: float
    billet_strength: float
    strength: NDArray[np.float64]
    cracked: NDArray[np.bool_]


def crack_lengths(rng: np.random.Generator, count: int) -> NDArray[np.float64]:
    """Draws from the paper's power law, f(a) ∝ a^(q − 1), by inverting its distribution."""
    low, high = SHORTEST_CRACK**CRACK_EXPONENT, LONGEST_CRACK**CRACK_EXPONENT
    return (low + rng.random(count) * (high - low)) ** (1 / CRACK_EXPONENT)


def random_shot(rng: np.random.Generator, setup: Setup) -> Shot:
    """A target with random cracks and strength. Values with a range are uniform in it."""
    width = STRIP_WIDTH if setup.strip else WIDTH
    noise = rng.standard_normal((TARGET_ROWS, round(width / CELL)))
    grain = gaussian_filter(noise, LOCAL_LENGTH / CELL)
    # The order of the draws fixes what a seed means.
    yield_stress, strength = (YIELD_STRESS, TENSILE_STRENGTH) * rng.lognormal(0, BILLET_SCATTER, 2)
    speed, cracked = rng.uniform(*setup.speed), _random_cracks(rng, width)
    yield_stress = rng.uniform(*setup.yield_stress) if setup.yield_stress else yield_stress
    strength = rng.uniform(*setup.strength) if setup.strength else strength
    local = strength * np.exp(LOCAL_SCATTER * grain / grain.std())
    return Shot(setup, speed, yield_stress, strength, local, cracked)


def _random_cracks(rng: np.random.Generator, width: float) -> NDArray[np.bool_]:
    count, across = round(CRACKS * width / WIDTH), round(width / CELL)
    x, y = rng.uniform(0, width, count), rng.uniform(0, TARGET_HEIGHT, count)
    angle = rng.uniform(0, np.pi, count)
    # The two end cells add a cell's length between them.
    along = np.linspace(-0.5, 0.5, 25)[:, None] * (crack_lengths(rng, count) - CELL)
    rows = np.floor((y + along * np.sin(angle)) / CELL).astype(int)
    columns = np.floor((x + along * np.cos(angle)) / CELL).astype(int)
    cracked = np.zeros((TARGET_ROWS, across), dtype=bool)
    cracked[rows.clip(0, TARGET_ROWS - 1), columns.clip(0, across - 1)] = True
    return cracked

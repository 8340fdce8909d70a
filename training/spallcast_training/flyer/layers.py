"""A 2-D shot as the cells of a 1-D hydrocode see it: a load and a damage for each layer.

The host knows a layer's strain, and so the stress that it would carry if intact. The tensile part
of that is the drive. The damage is the share of it that the real layer has lost.
"""

import numpy as np

from .problem import BULK_MODULUS, CELL, SHEAR_MODULUS
from .solver import Field, History

LAYER = 0.2  # mm
LEAST_TENSION = 0.5  # GPa; below it, the ratio of two stresses is mostly noise


def intact_stress(strain: Field, yield_stress: float) -> Field:
    """The axial stress of a sound, elastic-plastic material in uniaxial strain, along axis 0."""
    deviator, limit = np.zeros_like(strain), 2 / 3 * yield_stress
    for row, increment in enumerate(np.diff(strain, axis=0), 1):
        deviator[row] = np.clip(
            deviator[row - 1] + 4 / 3 * SHEAR_MODULUS * increment, -limit, limit
        )
    return BULK_MODULUS * strain + deviator


def layer_histories(history: History, yield_stress: float) -> Field:
    """`layers × rows × (tension, damage)`, impact face first."""
    strain, stress = (
        field.reshape(len(field), -1, round(LAYER / CELL)).mean(axis=2)
        for field in (history.strain, history.stress)
    )
    tension = np.maximum(intact_stress(strain, yield_stress), 0)
    lost = (tension > LEAST_TENSION) * (1 - stress / np.maximum(tension, LEAST_TENSION))
    damage = np.maximum.accumulate(lost.clip(0, 1))
    return np.stack([tension.T, damage.T], axis=-1)

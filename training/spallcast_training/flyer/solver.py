"""Explicit plane-strain dynamics: velocities on nodes, stresses in cells, leapfrog in time.

Strains are small, so the grid does not move. Sound cells are elastic, perfectly plastic (von
Mises) and gather damage in tension. Broken cells resist compression only, so cracks can close.
"""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .problem import (
    BULK_MODULUS,
    CELL,
    DENSITY,
    FAILURE_TIME,
    LONGITUDINAL_SPEED,
    OUTPUT_DT,
    OUTPUTS,
    SHEAR_MODULUS,
    TARGET_ROWS,
    Shot,
)

Field = NDArray[np.float64]

SUBSTEPS = 2  # a Courant number of 0.33
DT = OUTPUT_DT / SUBSTEPS
BULK_VISCOSITY = 0.1 * DENSITY * LONGITUDINAL_SPEED * CELL  # damps ringing behind the shock
HOURGLASS_VISCOSITY = 0.03 * DENSITY * LONGITUDINAL_SPEED * CELL


class Plates:
    """The flyer (low rows, moving toward +y) and the target, from the moment of contact."""

    def __init__(self, shot: Shot) -> None:
        flyer, columns = round(shot.setup.flyer_height / CELL), shot.strength.shape[1]
        rows = flyer + TARGET_ROWS
        self._yield_stress = shot.yield_stress
        self._strength = np.vstack([np.full((flyer, columns), np.inf), shot.strength])
        self._damage = np.vstack([np.zeros((flyer, columns)), shot.cracked])
        self._damage[flyer - 1] = 1  # the contact: it pushes, and never pulls
        self._state = np.zeros((4, rows, columns))  # deviatoric xx, yy, xy; volume strain
        self._stress_yy = np.zeros((rows, columns))
        self._force = np.zeros((2, rows + 1, columns + 1))

        self.mass = np.full((rows + 1, columns + 1), DENSITY * CELL**2)
        self.mass[[0, -1]] /= 2
        self.mass[:, [0, -1]] /= 2
        self._kick = np.stack([DT / self.mass] * 2)
        if shot.setup.strip:
            self._kick[0, :, [0, -1]] = 0
        self.velocity = np.zeros((2, rows + 1, columns + 1))
        self.velocity[1, :flyer] = shot.speed
        self.velocity[1, flyer] = shot.speed / 2  # half of these nodes' mass is the flyer's
        self.displacement = np.zeros(TARGET_ROWS + 1)  # as `mean_velocity`

    @property
    def broken(self) -> NDArray[np.bool_]:
        """The target's broken cells."""
        return self._damage[-TARGET_ROWS:] >= 1

    @property
    def stress_yy(self) -> Field:
        """The target's axial stress, tension positive."""
        return self._stress_yy[-TARGET_ROWS:]

    @property
    def mean_velocity(self) -> Field:
        """Along the impact, for each row of the target's nodes. The last is the rear surface."""
        return self.velocity[1, -TARGET_ROWS - 1 :].mean(axis=1)

    def advance(self) -> None:
        """Move on by one output interval."""
        for _ in range(SUBSTEPS):
            _gather_forces(
                self.velocity,
                self._state,
                self._damage,
                self._strength,
                self._yield_stress,
                self._stress_yy,
                self._force,
            )
            self.displacement += DT * self.mean_velocity
            self._force *= self._kick
            self.velocity += self._force


class History(NamedTuple):
    """A shot's outputs. Each has `OUTPUTS` rows, from time 0."""

    longest_crack: Field  # mm
    largest_tension: Field  # of S_yy, GPa
    rear_velocity: Field  # its mean, km/s
    strain: Field  # the mean along the impact, in each row of the target's cells
    stress: Field  # the mean S_yy, likewise


def solve(shot: Shot) -> History:
    plates, outputs = Plates(shot), []
    broken_cells, length = 0, 0.0
    for _ in range(OUTPUTS):
        broken, stress = plates.broken, plates.stress_yy
        if (count := int(np.count_nonzero(broken))) != broken_cells:
            broken_cells, length = count, longest_crack(broken)
        strain, rear = np.diff(plates.displacement) / CELL, plates.mean_velocity[-1]
        outputs.append((length, max(stress.max(), 0.0), rear, strain, stress.mean(axis=1)))
        plates.advance()
    return History(*map(np.array, zip(*outputs, strict=True)))


def longest_crack(broken: NDArray[np.bool_]) -> float:
    """The longest bounding-box diagonal among groups of touching broken cells."""
    labels, _ = ndimage.label(broken, structure=np.ones((3, 3)))
    boxes = ndimage.find_objects(labels)
    squares = ((y.stop - y.start) ** 2 + (x.stop - x.start) ** 2 for y, x in boxes)
    return CELL * max(squares, default=0) ** 0.5


@numba.njit
def _gather_forces(
    velocity: Field,
    state: Field,
    damage: Field,
    strength: Field,
    yield_stress: float,
    stress_yy: Field,
    force: Field,
) -> None:
    """Update every cell's stress and damage, and sum the forces it puts on its four nodes."""
    u, v = velocity[0], velocity[1]
    force[:] = 0
    for j in range(damage.shape[0]):
        for i in range(damage.shape[1]):
            u00, u01, u10, u11 = u[j, i], u[j, i + 1], u[j + 1, i], u[j + 1, i + 1]
            v00, v01, v10, v11 = v[j, i], v[j, i + 1], v[j + 1, i], v[j + 1, i + 1]
            rate_xx = (u01 + u11 - u00 - u10) * (0.5 / CELL)
            rate_yy = (v10 + v11 - v00 - v01) * (0.5 / CELL)
            rate_xy = (u10 + u11 - u00 - u01 + v01 + v11 - v00 - v10) * (0.25 / CELL)
            dilation = rate_xx + rate_yy
            state[3, j, i] += dilation * DT
            mean = BULK_MODULUS * state[3, j, i]

            if damage[j, i] >= 1:
                in_contact = 1.0 if mean < 0 else 0.0
                xx, yy, xy = mean * in_contact, mean * in_contact, 0.0
            else:
                in_contact = 1.0
                sxx = state[0, j, i] + 2 * SHEAR_MODULUS * DT * (rate_xx - dilation / 3)
                syy = state[1, j, i] + 2 * SHEAR_MODULUS * DT * (rate_yy - dilation / 3)
                xy = state[2, j, i] + 2 * SHEAR_MODULUS * DT * rate_xy
                mises_sq = 3 * (sxx * sxx + syy * syy + sxx * syy + xy * xy)
                if mises_sq > yield_stress * yield_stress:
                    shrink = yield_stress / np.sqrt(mises_sq)
                    sxx, syy, xy = sxx * shrink, syy * shrink, xy * shrink
                state[0, j, i], state[1, j, i], state[2, j, i] = sxx, syy, xy
                xx, yy = mean + sxx, mean + syy

                principal = (xx + yy) / 2 + np.sqrt(((xx - yy) / 2) ** 2 + xy * xy)
                if principal > strength[j, i]:
                    overload = principal / strength[j, i] - 1
                    damage[j, i] = min(damage[j, i] + overload * DT / FAILURE_TIME, 1.0)
                if principal > 0:
                    intact = 1 - damage[j, i]
                    xx, yy, xy = xx * intact, yy * intact, xy * intact
            stress_yy[j, i] = yy

            viscous = BULK_VISCOSITY * dilation * in_contact
            xx, yy, xy = (xx + viscous) * (CELL / 2), (yy + viscous) * (CELL / 2), xy * (CELL / 2)
            # One stress a cell cannot see the checkerboard mode, so it is damped directly.
            hourglass_u = HOURGLASS_VISCOSITY * in_contact * (u00 - u01 - u10 + u11)
            hourglass_v = HOURGLASS_VISCOSITY * in_contact * (v00 - v01 - v10 + v11)
            force[0, j, i] += xx + xy - hourglass_u
            force[0, j, i + 1] += -xx + xy + hourglass_u
            force[0, j + 1, i] += xx - xy + hourglass_u
            force[0, j + 1, i + 1] += -xx - xy - hourglass_u
            force[1, j, i] += yy + xy - hourglass_v
            force[1, j, i + 1] += yy - xy + hourglass_v
            force[1, j + 1, i] += -yy + xy + hourglass_v
            force[1, j + 1, i + 1] += -yy - xy - hourglass_v

"""Fires the flyer in Akantu, which opens a cohesive crack wherever the stress passes the strength.

    python solve.py SPEED STRENGTH

It reads what mesh.py wrote. It writes gauges.csv, and cracks.npz with the row at which each
facet broke. A facet is the edge between two triangles.
"""

import sys
from pathlib import Path

import numpy as np
import plate
from scipy.spatial import KDTree
from viscosity import Viscosity

import akantu

TRIANGLE, FACET, COHESIVE = akantu._triangle_3, akantu._segment_2, akantu._cohesive_2d_4
POINTS = 2  # of integration, on a facet
TIME_STEP = plate.ROW_TIME / plate.STEPS_PER_ROW
NO_STRENGTH = 0.02  # GPa, of the flaws and the impact face. They part as soon as they are pulled.
BROKEN = 0.5  # the damage from which a facet counts as a crack

# Akantu's plasticity is left out, as in 2-D it takes σ_zz as zero and so yields under pressure.
# With beta = kappa, shear counts 1 / beta towards starting a crack, and in full towards its damage.
# Broken faces have no contact: with it, Akantu's fragments gain energy without bound.
MATERIALS = f"""
material elastic [
    name = beryllium
    rho = {plate.DENSITY}
    E = {plate.YOUNG_MODULUS}
    nu = {plate.POISSON_RATIO}
    Plane_Stress = false
]
material cohesive_linear [
    name = crack
    sigma_c = 1
    G_c = {plate.FRACTURE_ENERGY}
    beta = 10
    kappa = 10
    penalty = 1500
]
"""
GAUGES = "time (us),S_yy (GPa),S_middle (GPa),v_rear (km/s),kinetic,elastic,cracks,viscous"


class Shot:
    """The state of one impact. Akantu adds nodes as cracks open, so its arrays are read afresh."""

    def __init__(self, speed: float, strength: float, flaws: np.ndarray) -> None:
        Path("materials.dat").write_text(MATERIALS)
        akantu.parseInput("materials.dat")
        self.mesh = akantu.Mesh(2)
        self.mesh.read("plate.msh")
        self.model = akantu.SolidMechanicsModelCohesive(self.mesh)
        self.model.getElementInserter().setLimit(akantu._y, -1e-6, plate.TARGET_HEIGHT)
        self.model.initFull(_analysis_method=akantu._explicit_lumped_mass, _is_extrinsic=True)
        self.model.setTimeStep(TIME_STEP)
        self.bulk, self.cracks = map(self.model.getMaterial, ("beryllium", "crack"))
        self._set_strengths(strength, flaws)
        self._launch(speed)

        corners = self.mesh.getNodes()[self.mesh.getConnectivity(TRIANGLE)]
        self.viscosity, self._viscous_work = Viscosity(corners), 0.0
        x, y = corners.mean(axis=1).T
        is_central = abs(x - plate.WIDTH / 2) < 2  # waves from the edges come here last
        self._in_target = y > 0
        self._in_middle = is_central & (abs(y - plate.TARGET_HEIGHT / 2) < plate.ELEMENT_SIZE)
        x, y = self.mesh.getNodes().T
        is_rear = (abs(x - plate.WIDTH / 2) < 2) & np.isclose(y, plate.TARGET_HEIGHT)
        self._rear_nodes = np.flatnonzero(is_rear)

    def _set_strengths(self, strength: float, flaws: np.ndarray) -> None:
        facets = self.mesh.getMeshFacets().getConnectivity(FACET)
        facets = facets[self.cracks.getFacetFilter()(FACET).ravel()]
        middles = self.mesh.getNodes()[facets].mean(axis=1)
        rng = np.random.default_rng(flaws.view(np.uint32).ravel())
        strengths = strength * rng.lognormal(0, plate.STRENGTH_SCATTER, len(facets))
        halves = np.array([[0.75, 0.25], [0.25, 0.75]]) @ flaws  # the middles of their two facets
        strengths[KDTree(middles).query(halves)[1]] = NO_STRENGTH
        strengths[np.isclose(middles[:, 1], 0)] = NO_STRENGTH
        # The array has an entry for each integration point, but Akantu 5.0 reads one a facet.
        self.cracks.getInternalReal("sigma_c")(FACET)[: len(facets), 0] = strengths

    def _launch(self, speed: float) -> None:
        """The plates start in contact, and their shared nodes at the speed that both will have."""
        y = self.mesh.getNodes()[:, 1]
        self.model.getVelocity()[:, 1] = np.where(np.isclose(y, 0), speed / 2, speed * (y < 0))

    def advance(self) -> None:
        """Goes on by one row. Looking for new cracks is most of the cost, so it is done once."""
        self.model.checkCohesiveStress()
        model, triangles = self.model, self.mesh.getConnectivity(TRIANGLE)
        for _ in range(plate.STEPS_PER_ROW):
            mid_step_velocities = model.getVelocity() + TIME_STEP / 2 * model.getAcceleration()
            model.getExternalForce()[:] = self.viscosity.forces(mid_step_velocities, triangles)
            model.solveStep()
            self._viscous_work -= TIME_STEP * np.vdot(model.getExternalForce(), model.getVelocity())

    def gauges(self) -> list[float]:
        """The columns of `GAUGES`, after the time."""
        stress, energy = self.bulk.getStress(TRIANGLE)[:, 3], self.model.getEnergy
        return [
            max(stress[self._in_target].max(), 0),
            np.average(stress, weights=self.viscosity.areas * self._in_middle),
            self.model.getVelocity()[self._rear_nodes, 1].mean(),
            energy("kinetic"),
            energy("potential"),
            energy("dissipated") + energy("reversible") + energy("cohesive contact"),
            self._viscous_work,
        ]

    def cohesive_ends(self) -> np.ndarray:
        """The facets that have begun to open, oldest first: `facets × 2 ends × (x, y)`."""
        return self.mesh.getNodes()[self.mesh.getConnectivity(COHESIVE)[:, :2]]

    def broken(self) -> np.ndarray:
        """The indices of those facets that are cracks by now."""
        if not self.mesh.getNbElement(type=COHESIVE):
            return np.empty(0, int)
        damage = self.cracks.getInternalReal("damage")(COHESIVE).reshape(-1, POINTS)
        return np.flatnonzero(damage.mean(axis=1) > BROKEN)


def main(speed: float, strength: float) -> None:
    shot = Shot(speed, strength, np.load("flaws.npy"))
    gauges, broke_at = [], {}
    for row in range(plate.ROWS):
        shot.advance()
        gauges.append([(row + 1) * plate.ROW_TIME, *shot.gauges()])
        for facet in shot.broken().tolist():
            broke_at.setdefault(facet, row)
    np.savetxt("gauges.csv", gauges, "%.6g", ",", header=GAUGES, comments="")
    np.savez("cracks.npz", ends=shot.cohesive_ends()[list(broke_at)], rows=list(broke_at.values()))


if __name__ == "__main__":
    main(float(sys.argv[1]), float(sys.argv[2]))

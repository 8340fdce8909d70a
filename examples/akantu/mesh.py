"""Draws the paper's flaws, and meshes the plates with Gmsh so that element edges follow them.

    python mesh.py SEED

The seed is any text. It writes plate.msh, and flaws.npy with the two ends of each flaw.
"""

import sys
import zlib

import gmsh
import numpy as np
import plate

CLEARANCE = 0.1  # between flaws, and from a face. A narrower gap would shorten the time step.


def draw_flaws(rng: np.random.Generator) -> np.ndarray:
    """Returns `flaws × 2 ends × (x, y)`, with lengths from the power law f(a) ∝ a^(q − 1)."""
    power = plate.FLAW_EXPONENT
    lengths = rng.uniform(plate.LONGEST_FLAW**power, plate.SHORTEST_FLAW**power, plate.FLAWS)
    lengths **= 1 / power
    corner, flaws = np.array([plate.WIDTH, plate.TARGET_HEIGHT]), np.empty((0, 2, 2))
    while len(flaws) < plate.FLAWS:
        count, centre, angle = len(flaws), rng.uniform(0, corner), rng.uniform(0, np.pi)
        half = lengths[count] / 2 * np.array([np.cos(angle), np.sin(angle)])
        ends = np.array([centre - half, centre + half])
        distances = np.linalg.norm(flaws.mean(axis=1) - centre, axis=1)
        gaps = distances - (lengths[:count] + lengths[count]) / 2
        is_inside = (ends > CLEARANCE).all() and (ends < corner - CLEARANCE).all()
        if is_inside and (gaps > CLEARANCE).all():
            flaws = np.concatenate([flaws, [ends]])
    return flaws


def write_mesh(flaws: np.ndarray, path: str) -> None:
    """Each flaw is two edges, as a crack of one edge has no node that could open."""
    gmsh.initialize()
    shapes = gmsh.model.occ
    flyer = shapes.addRectangle(0, -plate.FLYER_HEIGHT, 0, plate.WIDTH, plate.FLYER_HEIGHT)
    target = shapes.addRectangle(0, 0, 0, plate.WIDTH, plate.TARGET_HEIGHT)
    shapes.fragment([(2, flyer)], [(2, target)])
    lines = [shapes.addLine(*(shapes.addPoint(x, y, 0) for x, y in ends)) for ends in flaws]
    shapes.synchronize()
    gmsh.model.mesh.embed(1, lines, 2, target)
    for line in lines:
        gmsh.model.mesh.setTransfiniteCurve(line, 3)
    gmsh.model.addPhysicalGroup(2, [flyer, target], name="plates")
    gmsh.option.setNumber("Mesh.Algorithm", 5)  # Delaunay, whose edges favour no direction
    gmsh.option.setNumber("Mesh.MeshSizeMax", plate.ELEMENT_SIZE)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
    gmsh.model.mesh.generate(2)
    gmsh.write(path)
    gmsh.finalize()


if __name__ == "__main__":
    flaws = draw_flaws(np.random.default_rng(zlib.crc32(sys.argv[1].encode())))
    np.save("flaws.npy", flaws)
    write_mesh(flaws, "plate.msh")

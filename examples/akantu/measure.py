"""Writes the paper's two quantities, the longest crack and the largest tension, to history.csv.

    python measure.py

A crack is a connected set of flaws and broken facets in the target. Its length is the diagonal of
its bounding box. A run whose energy does not balance is refused.
"""

import sys

import numpy as np
import plate
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

ENERGY_TOLERANCE = 0.02


def longest_crack(points: np.ndarray, edges: np.ndarray) -> float:
    """Of the cracks that these `edges × 2` indices into `points` make."""
    graph = coo_array((np.ones(len(edges)), edges.T), shape=(len(points), len(points)))
    count, crack_of = connected_components(graph, directed=False)
    low, high = np.full((count, 2), np.inf), np.full((count, 2), -np.inf)
    np.minimum.at(low, crack_of, points)
    np.maximum.at(high, crack_of, points)
    return np.linalg.norm(high - low, axis=1).max()


def crack_history() -> list[float]:
    """The longest crack on each row."""
    flaws, cracks = np.load("flaws.npy"), np.load("cracks.npz")
    in_target = cracks["ends"][:, :, 1].mean(axis=1) > 1e-6  # the impact face is no crack
    ends = np.concatenate([flaws, cracks["ends"][in_target]])
    broke_at = np.concatenate([np.zeros(len(flaws)), cracks["rows"][in_target]])
    points, edges = np.unique(ends.reshape(-1, 2).round(6), axis=0, return_inverse=True)
    edges = edges.reshape(-1, 2)
    return [longest_crack(points, edges[broke_at <= row]) for row in range(plate.ROWS)]


if __name__ == "__main__":
    gauges = np.loadtxt("gauges.csv", delimiter=",", skiprows=1)
    time, tension, _, _, kinetic, elastic, cracks, viscous = gauges.T
    total = kinetic + elastic + cracks + viscous
    drift = np.abs(total / total[0] - 1).max()
    if not drift < ENERGY_TOLERANCE:
        sys.exit(f"The total energy is off by {100 * drift:.3g} %, so this run is not sound.")
    if cracks.min() < -ENERGY_TOLERANCE * total[0]:
        sys.exit("The cracks give more energy than they take, so this run is not sound.")
    rows, header = np.c_[time, crack_history(), tension], "time (us),L_long (mm),S_yy (GPa)"
    np.savetxt("history.csv", rows, "%.6g", ",", header=header, comments="")

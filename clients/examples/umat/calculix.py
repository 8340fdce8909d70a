"""Builds the UMAT into CalculiX, pulls a bar until it breaks, and compares with the emulator.

    apt-get source calculix-ccx    # outside this repository; needs a deb-src line
    apt-get install gfortran libarpack2-dev liblapack-dev libspooles-dev
    python clients/examples/umat/calculix.py calculix-ccx-2.20/ccx_2.20/src

It writes into that folder alone, and exits with 1 if the two disagree.
"""

import re
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np

from spallcast import Emulator, export

ELEMENTS, SIDE = 20, 0.2  # mm; the layers of the training shots
SPEED, DURATION = 0.03, 0.8  # km/s of the pulled end; µs
DENSITY, YOUNG, POISSON, YIELD_STRESS, CUT_OFF = 1.85, 320.2, 0.0565, 0.35, 0.8  # beryllium; GPa
# Increments of up to 4.4 and of 0.7 rows of the model. The first are cut back as damage grows.
LONGEST_INCREMENTS, MOST_DAMAGE = (0.011, 0.00175), 0.03
AGREEMENT = 1e-3  # CalculiX prints seven digits, and a free run amplifies their rounding
CFLAGS = "-O2 -w -I/usr/include/spooles -DARCH=Linux -DSPOOLES -DARPACK -DMATRIXSTORAGE -DUSE_MT=1"


def run(folder: Path, *command: object) -> str:
    words = list(map(str, command))
    return subprocess.run(words, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def build(source: Path, work: Path) -> Path:
    """Our UMAT comes first on the line, so the linker leaves CalculiX's own in its archive."""
    name = next(source.glob("ccx_*.c")).stem
    flags = f"CFLAGS={CFLAGS}", "FFLAGS=-O2 -w -fallow-argument-mismatch"
    run(source, "make", "-j2", *flags, f"{name}.o", f"{name}.a")
    print(export("layer-damage", work))
    run(work, "cc", "-O2", "-c", "layer_damage.c")
    ours = "layer_damage_module.f90", Path(__file__).resolve().with_name("umat.f90")
    theirs = source / f"{name}.o", source / f"{name}.a"
    libraries = "-lspooles", "-larpack", "-llapack", "-lblas", "-fopenmp"
    run(work, "gfortran", "-O2", *ours, "layer_damage.o", *theirs, *libraries, "-o", "ccx")
    return work / "ccx"


def deck(longest: float) -> str:
    """A row of cubes with held sides, so in uniaxial strain. One end is fixed."""
    corners = (0, 0), (SIDE, 0), (SIDE, SIDE), (0, SIDE)
    places = enumerate(product(range(ELEMENTS + 1), corners), 1)
    nodes = "\n".join(f"{n}, {x}, {y}, {SIDE * face:.6g}" for n, (face, (x, y)) in places)
    elements = "\n".join(
        ", ".join(map(str, [e + 1, *range(4 * e + 1, 4 * e + 9)])) for e in range(ELEMENTS)
    )
    return f"""*NODE, NSET=NODES
{nodes}
*ELEMENT, TYPE=C3D8, ELSET=BAR
{elements}
*NSET, NSET=FIXED, GENERATE
1, 4
*NSET, NSET=PULLED, GENERATE
{4 * ELEMENTS + 1}, {4 * ELEMENTS + 4}
*MATERIAL, NAME=ABAQUS_SPALL
*USER MATERIAL, CONSTANTS=7
{YOUNG}, {POISSON}, {YIELD_STRESS}, {CUT_OFF}, 1, 1, {MOST_DAMAGE}
*DEPVAR
18
*DENSITY
{DENSITY}
*SOLID SECTION, ELSET=BAR, MATERIAL=ABAQUS_SPALL
*AMPLITUDE, NAME=PULL
0, 0, {DURATION}, {DURATION}
*BOUNDARY
NODES, 1, 2
FIXED, 3, 3
*STEP, INC=10000
*DYNAMIC
0.001, {DURATION}, 1e-7, {longest}
*BOUNDARY, AMPLITUDE=PULL
PULLED, 3, 3, {SPEED}
*EL PRINT, ELSET=BAR
SDV
*END STEP
"""


def states(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The times from 0, and `times × elements × 4` state variables of each one's first point."""
    parts = re.split(r"internal state variables.* time +(\S+)", path.read_text())[1:]
    tables = [np.array(part.split(), float).reshape(ELEMENTS, 8, -1) for part in parts[1::2]]
    found = np.array(tables)[:, :, 0, 2:6]
    return np.array([0, *parts[::2]], float), np.concatenate([0 * found[:1], found])


def compare(program: Path, longest: float) -> bool:
    (program.parent / "bar.inp").write_text(deck(longest))
    retries = run(program.parent, program, "bar").count("through pnewdt")
    times, found = states(program.parent / "bar.dat")
    damage, tension, rows, outside = found.T  # each elements × times

    model, horizon = Emulator("layer-damage"), int(rows.max())
    grid = model.card.times(0, horizon + 1)
    drives = np.array([np.interp(grid, times, own) for own in tension])[..., None]
    rollout = model.rollout_batch(np.zeros((ELEMENTS, 1, 1)), horizon, drives=drives)
    expected = np.pad(rollout.mean[..., 0], ((0, 0), (1, 0)))[:, rows[0].astype(int)]
    emulated = outside == 0  # from its first row out of domain on, a point has a law of its own
    difference, lengths = np.abs(damage - expected)[emulated].max(), np.diff(times)
    print(
        f"{len(lengths)} increments of {lengths.min():.2g} to {lengths.max():.2g} µs, {retries} "
        f"retried. Largest damage {damage.max():.3f}. {outside[:, -1].sum():.0f} of "
        f"{rows[:, -1].sum():.0f} rows out of domain. Largest difference from Emulator.rollout "
        f"{difference:.2g}."
    )
    return difference < AGREEMENT and damage[emulated].max() > 0.95 and times[-1] >= DURATION


if __name__ == "__main__":
    if len(sys.argv) != 2 or not any(Path(sys.argv[1]).glob("ccx_*.c")):
        sys.exit(__doc__)
    folder = Path(sys.argv[1]).resolve()
    solver = build(folder, folder / "spallcast")
    verdicts = [compare(solver, longest) for longest in LONGEST_INCREMENTS]
    sys.exit(not all(verdicts))

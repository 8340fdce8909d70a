"""The example hydrocode against the 2-D solver, on shots that the shipped model has not seen.

python benchmarks/closed_loop.py [FIGURE.png]    # needs gfortran and MPI
"""

import os
import re
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from harness import built_examples, call, print_table, spallcast
from spallcast.arrays import Floats
from spallcast_training.flyer.problem import OUTPUT_DT, OUTPUTS, Setup, random_shot
from spallcast_training.flyer.solver import solve
from spallcast_training.pool import run_jobs
from spallcast_training.reporting.figures import MISS, MODEL, MUTED, TRUTH

SHOTS, SEED = 20, 1012  # the model is trained on seed 11
STRIP = Setup((0.06, 0.9), (0.35, 0.35), (0.8, 0.8), strip=True)
TIMES = OUTPUT_DT * np.arange(OUTPUTS)
CUT_OFFS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.4, 1.6, 2.0)


def reference(setup: Setup, index: int) -> tuple[float, Floats]:
    shot = random_shot(np.random.default_rng([SEED, index]), setup)
    return shot.speed, solve(shot).rear_velocity


def hydrocode(program: Path, url: str, speed: float, *flags: object) -> tuple[Floats, list[int]]:
    """The rear-surface velocity; and the cell steps emulated, out of domain, and failed."""
    alone = {"SPALLCAST_URL": url, "OMPI_MCA_btl": "self", "OMPI_MCA_ess_singleton_isolated": "1"}
    *rows, tally = call(program, "--speed", speed, *flags, env=os.environ | alone).splitlines()
    return np.loadtxt(rows[1:], delimiter=",")[:, 1], list(map(int, re.findall(r"\d+", tally)))


def error(found: Floats, truth: Floats) -> float:
    """RMS after 0.75 µs, as a percentage of the peak."""
    return 100 * np.sqrt(np.mean((found - truth)[TIMES > 0.75] ** 2)) / truth.max()


def draw(path: str, run: partial, shots: list[tuple[float, Floats]], cut_off: float) -> None:
    figure = Figure((9, 3.4), layout="constrained")
    chosen = [shots[len(shots) * quarter // 4] for quarter in (1, 3)]
    for panel, (speed, truth) in zip(figure.subplots(1, 2), chosen, strict=True):
        panel.plot(TIMES, truth, color=TRUTH, lw=2, label="2-D solver")
        for label, color, style, flags in (
            ("1-D, emulated damage", MODEL, "-", ()),
            (
                f"1-D, cut-off at {cut_off:g} GPa",
                MISS,
                "--",
                ("--law", "cutoff", "--cutoff", cut_off),
            ),
            ("1-D, no damage", MUTED, ":", ("--law", "none")),
        ):
            panel.plot(TIMES, run(speed, *flags)[0], style, color=color, lw=1.2, label=label)
        panel.set(xlabel="time (µs)", ylabel="rear-surface velocity (km/s)", xlim=(0.25, 1.2))
        panel.set(title=f"{speed:.2f} km/s", ylim=(0.5 * speed, 1.08 * speed))
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path)


def main() -> None:
    program, rows = built_examples() / "hydrocode", []
    for flyer, cell in ((2.0, 0.2), (2.0, 0.1), (1.4, 0.2)):
        work = partial(reference, replace(STRIP, flyer_height=flyer))
        shots = sorted(
            (shot for _, shot in run_jobs(work, range(SHOTS), unit="shot")), key=lambda s: s[0]
        )
        with spallcast("layer-damage") as server:
            run, mesh = partial(hydrocode, program, server.url), ("--flyer", flyer, "--cell", cell)
            laws = {"emulator": (), "no damage": ("--law", "none")}
            laws |= {f"cut-off {c:g}": ("--law", "cutoff", "--cutoff", c) for c in CUT_OFFS}
            found = {
                n: [run(speed, *mesh, *flags) for speed, _ in shots] for n, flags in laws.items()
            }
            errors = {
                name: [
                    error(velocity, shot[1])
                    for (velocity, _), shot in zip(runs, shots, strict=True)
                ]
                for name, runs in found.items()
            }
            best = min(list(laws)[2:], key=lambda name: np.median(errors[name]))
            if sys.argv[1:] and not rows:
                draw(sys.argv[1], run, shots, float(best.split()[1]))
        tally = np.sum([counts for _, counts in found["emulator"]], axis=0)
        for name in dict.fromkeys(("emulator", best, "cut-off 0.8", "no damage")):
            outside = f"{tally[1]:,} of {tally.sum():,}" * (name == "emulator")
            rows.append([flyer, cell, name, np.median(errors[name]), max(errors[name]), outside])
    print_table(["flyer, mm", "cell, mm", "law", "median %", "worst %", "out of domain"], rows)


if __name__ == "__main__":
    main()

"""`spallcast simulate`: an ensemble of stand-in runs, one CSV file each."""

from functools import partial
from pathlib import Path

import numpy as np

from spallcast.errors import DataError

from ..pool import run_jobs
from .problem import OUTPUT_DT, random_shot
from .solver import solve


def simulate_run(index: int, seed: int, speeds: tuple[float, float]) -> str:
    """The CSV text of one run. It depends on `seed` and `index` alone, not on who computes it."""
    shot = random_shot(np.random.default_rng([seed, index]), speeds)
    lines = [
        "# Stand-in data from spallcast's flyer-plate solver. Not HOSS.",
        f"# seed {seed}, run {index}, impact speed {shot.speed:.4f} km/s",
        "time (us),L_long (mm),S_yy (GPa)",
        *(
            f"{step * OUTPUT_DT:.4f},{length:.6g},{stress:.6f}"
            for step, (length, stress) in enumerate(solve(shot))
        ),
    ]
    return "\n".join(lines) + "\n"


def simulate(
    runs: int,
    out: Path,
    seed: int,
    speeds: tuple[float, float],
    workers: int | None = None,
    scheduler: str | None = None,
) -> None:
    if any(out.glob("run_*.csv")):
        raise DataError(f"{out} already holds runs. Choose another folder, or remove them.")
    out.mkdir(parents=True, exist_ok=True)
    work = partial(simulate_run, seed=seed, speeds=speeds)
    for index, text in run_jobs(
        work, range(runs), unit="run", workers=workers, scheduler=scheduler
    ):
        (out / f"run_{index:04d}.csv").write_text(text)

"""`spallcast simulate`: an ensemble of stand-in runs, one CSV file each."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from spallcast.errors import DataError

from ..pool import run_jobs
from .layers import layer_histories
from .problem import OUTPUT_DT, Setup, Shot, random_shot
from .solver import Field, solve

NOTICE = "# Stand-in data from spallcast's flyer-plate solver. Not HOSS."


@dataclass(frozen=True)
class Ensemble:
    """The shots to simulate, and where their files go."""

    runs: int
    out: Path
    seed: int = 0
    setup: Setup = Setup()  # noqa: RUF009
    rear_velocity: bool = False
    design: Path | None = None
    layers: Path | None = None

    def shot(self, index: int) -> Shot:
        """It depends on the seed and `index` alone, not on who computes it."""
        return random_shot(np.random.default_rng([self.seed, index]), self.setup)


def simulate(ensemble: Ensemble, workers: int | None = None, scheduler: str | None = None) -> None:
    folders = [folder for folder in (ensemble.out, ensemble.layers) if folder]
    for folder in folders:
        if any(folder.glob("run_*.csv")):
            raise DataError(f"{folder} already holds runs. Choose another folder, or remove them.")
    if len({folder.resolve() for folder in folders}) < len(folders):
        raise DataError("--layers and --out are one folder. Layers are runs of another kind.")
    if (design := ensemble.design) and (design.exists() or design.match("run_*.csv")):
        raise DataError(f"--design {design} would replace another file. Choose a new name.")
    for folder in (*folders, *([design.parent] if design else [])):
        folder.mkdir(parents=True, exist_ok=True)
    if design:
        design.write_text(_design_table(ensemble))
    work, indices = partial(_files_of, ensemble), range(ensemble.runs)
    for _, files in run_jobs(work, indices, unit="run", workers=workers, scheduler=scheduler):
        for path, text in files.items():
            path.write_text(text)


def _design_table(ensemble: Ensemble) -> str:
    lines = [NOTICE, "run,speed (km/s),yield_stress (GPa),strength (GPa)"]
    for index, shot in enumerate(map(ensemble.shot, range(ensemble.runs))):
        values = shot.speed, shot.yield_stress, shot.billet_strength
        lines.append(",".join([f"run_{index:04d}", *(f"{value:.6f}" for value in values)]))
    return "\n".join(lines) + "\n"


def _files_of(ensemble: Ensemble, index: int) -> dict[Path, str]:
    shot = ensemble.shot(index)
    history, name = solve(shot), f"run_{index:04d}"
    title = f"# seed {ensemble.seed}, run {index}, impact speed {shot.speed:.4f} km/s"
    columns = {
        "L_long (mm)": (history.longest_crack, ".6g"),
        "S_yy (GPa)": (history.largest_tension, ".6f"),
    }
    if ensemble.rear_velocity:
        columns["v_rear (km/s)"] = history.rear_velocity, ".6f"
    files = {ensemble.out / f"{name}.csv": _csv(title, columns)}
    if ensemble.layers:
        for layer, rows in enumerate(layer_histories(history, shot.yield_stress)):
            columns = {"tension (GPa)": (rows[:, 0], ".6f"), "damage": (rows[:, 1], ".6f")}
            files[ensemble.layers / f"{name}_layer_{layer:02d}.csv"] = _csv(title, columns)
    return files


def _csv(title: str, columns: dict[str, tuple[Field, str]]) -> str:
    cells = [[format(value, form) for value in values] for values, form in columns.values()]
    rows = (
        ",".join([f"{step * OUTPUT_DT:.4f}", *row])
        for step, row in enumerate(zip(*cells, strict=True))
    )
    return "\n".join([NOTICE, title, ",".join(["time (us)", *columns]), *rows]) + "\n"

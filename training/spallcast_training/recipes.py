"""From runs to a bundle: fit, export, calibrate and score."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import spallcast
from spallcast.arrays import Floats
from spallcast.errors import TrainingError
from spallcast.model.bundle import Bundle
from spallcast.model.card import Domain, Manifest, Physics, Provenance
from spallcast.model.graph import Graph
from spallcast.reading import Runs

from .calibration.analogs import fit_analogs
from .calibration.one_step import calibrate
from .data.windows import TEST_SHARE, Windows, split_runs
from .evaluation.baselines import fit_baselines
from .evaluation.metrics import r_squared
from .evaluation.one_step import OneStep
from .networks.export import export
from .networks.fitting import fit
from .networks.network import Network
from .networks.next_row import CalibratedNetwork, calibrated_schedule
from .networks.paper import PaperNetwork, paper_schedule

CALIBRATION_SHARE = 0.25
VALIDATION_SHARE = 0.15  # of the runs left after calibration
FEWEST_RUNS = 5
FEWEST_CALIBRATION_WINDOWS = 19  # for a 95 % level
MOST_ENSEMBLE_ROWS = 200_000
LARGEST_SIZE = 1e100


@dataclass(frozen=True)
class Plan:
    name: str
    recipe: str = "calibrated"
    window: int = 20
    seed: int = 0
    epochs: int | None = None  # None for the recipe's own
    description: str | None = None
    hold_out: bool = True  # whether the paper's recipes keep runs back to score the card


def train(runs: Runs, plan: Plan, progress: bool = False) -> Bundle:
    """Every run must be longer than the window."""
    _check_trainable(runs)
    with threadpool_limits(1):  # sums in a fixed order, whatever the machine
        bundle, held_out = (_calibrated if plan.recipe == "calibrated" else _paper)(
            runs, plan, progress
        )
        if not held_out:
            return bundle
        scores = {
            forecaster: {score: values[score] for score in ("r2", "rmse", "nll")}
            for forecaster, values in OneStep(bundle, held_out).scores().items()
        }
    return replace(bundle, manifest=bundle.manifest.model_copy(update={"scores": scores}))


def _paper(runs: Runs, plan: Plan, progress: bool) -> tuple[Bundle, list[Floats]]:
    kept, held_out = runs.values, runs.values[:0]
    if plan.hold_out and len(kept) >= FEWEST_RUNS:
        kept, held_out = _split(kept, TEST_SHARE, plan.seed)
    data = Windows(kept, plan.window)
    network = PaperNetwork(data, plan.seed, independent=plan.recipe == "paper-independent")
    fit(network, paper_schedule(plan.epochs), data, plan.seed, progress=progress)
    return _exported(network, data, runs, plan, len(held_out), calibrations=["gaussian"]), held_out


def _calibrated(runs: Runs, plan: Plan, progress: bool) -> tuple[Bundle, list[Floats]]:
    if len(runs.values) < FEWEST_RUNS:
        raise TrainingError(
            f"Recipe calibrated needs at least {FEWEST_RUNS} runs, as it calibrates on whole runs "
            f"that it does not fit; there are {len(runs.values)}. Add runs, give --run if one "
            "table holds several, or use --recipe paper."
        )
    kept, held_out = _split(runs.values, CALIBRATION_SHARE, plan.seed)
    calibration = Windows(held_out, plan.window)
    if len(calibration) < FEWEST_CALIBRATION_WINDOWS:
        raise TrainingError(
            f"The held-out runs give only {len(calibration)} windows, too few to calibrate a 95 % "
            "region. Add runs, or use a smaller --window."
        )
    fitted, validation = (
        Windows(part, plan.window) for part in _split(kept, VALIDATION_SHARE, plan.seed)
    )
    physics, data = Physics(runs.channels), Windows(kept, plan.window)
    network = CalibratedNetwork(data, physics, max(map(len, runs.values)), plan.seed)
    fit(network, calibrated_schedule(plan.epochs), fitted, plan.seed, validation, progress)
    bundle = _exported(
        network, data, runs, plan, len(held_out), calibrations=["conformal", "gaussian"]
    )
    calibrated = {
        "calibration": calibrate(Graph(bundle.graph), calibration),
        "analogs": fit_analogs(bundle.runs, plan.window, physics, plan.seed),
    }
    return replace(bundle, manifest=bundle.manifest.model_copy(update=calibrated)), held_out


def _split(runs: list[Floats], share: float, seed: int) -> tuple[list[Floats], list[Floats]]:
    kept, held_out = split_runs(len(runs), share, seed)
    return [runs[index] for index in kept], [runs[index] for index in held_out]


def _exported(
    network: Network, data: Windows, runs: Runs, plan: Plan, held_out: int, **fields: Any
) -> Bundle:
    everything = Windows(runs.values, plan.window)
    graph = export(network, everything, Physics(runs.channels))
    _check_converged(Graph(graph), data, runs)
    example, _, example_step = everything.take(np.array([(len(runs.values[0]) - plan.window) // 2]))
    manifest = Manifest(
        name=plan.name,
        recipe=plan.recipe,
        window=plan.window,
        channels=runs.channels,
        dt=runs.dt,
        time_unit=runs.time.unit if runs.time else None,
        start_time=runs.start_time,
        parameters=network.parameters,
        domain=Domain(
            low=everything.rows.min(axis=0).tolist(),
            high=everything.rows.max(axis=0).tolist(),
            steps=max(map(len, runs.values)),
        ),
        provenance=Provenance(
            description=plan.description,
            runs=len(runs.values),
            held_out_runs=held_out,
            data_sha256=hashlib.sha256(everything.rows.tobytes()).hexdigest(),
            seed=plan.seed,
            spallcast_version=spallcast.__version__,
        ),
        example=example[0].tolist(),
        example_step=int(example_step[0]),
        baselines=fit_baselines(everything),
        **fields,
    )
    return Bundle(manifest, graph, _ensemble(runs.values))


def _ensemble(runs: list[Floats]) -> list[Floats]:
    """The runs that the bundle keeps: all of them, or an even choice if they are too many."""
    count = max(FEWEST_RUNS, MOST_ENSEMBLE_ROWS * len(runs) // sum(map(len, runs)))
    return [
        runs[index] for index in np.unique(np.linspace(0, len(runs) - 1, count).round().astype(int))
    ]


def _check_trainable(runs: Runs) -> None:
    sizes = np.max([np.abs(run).max(axis=0) for run in runs.values], axis=0)
    for channel, size in zip(runs.channels, sizes, strict=True):
        if size > LARGEST_SIZE or 0 < size < 1 / LARGEST_SIZE:
            raise TrainingError(
                f"{channel.name} reaches {size:g}, and its variance would not fit a float64. "
                "Look for a fill value, or change its unit."
            )
    if not any(np.ptp(run, axis=0).any() for run in runs.values):
        raise TrainingError("Every channel is constant in every run. Choose others with --columns.")


def _check_converged(graph: Graph, data: Windows, runs: Runs) -> None:
    windows, targets, steps = data.sample(20_000)
    for channel, score in zip(
        runs.channels, r_squared(targets, graph(windows, steps).mean), strict=True
    ):
        if score < -1:
            raise TrainingError(
                f"Training diverged: on its own training runs, the network's R² for "
                f"{channel.name} is {score:.3g}. Try another --seed, or recipe calibrated."
            )

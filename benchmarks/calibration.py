"""Recipe `calibrated` against the paper's and a linear model, as medians over three seeds.

python benchmarks/calibration.py DATA_FOLDER    # holds standin/, cu_flyer/ and steel_tension/
"""

import sys
import time
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from harness import print_table
from spallcast import Channel, Emulator
from spallcast.arrays import Floats
from spallcast.model.bundle import Bundle
from spallcast.reading import ReadOptions, Runs, read_runs
from spallcast.uncertainty.conformal import Thresholds
from spallcast.uncertainty.ellipse import mahalanobis_sq, volume
from spallcast_training.data.windows import TEST_SHARE, Windows, split_runs
from spallcast_training.evaluation.baselines import fit_baselines, linear_errors
from spallcast_training.evaluation.one_step import OneStep
from spallcast_training.evaluation.rollouts import score_rollouts
from spallcast_training.pool import run_jobs
from spallcast_training.recipes import CALIBRATION_SHARE, Plan, train

SEEDS = (0, 1, 2)
PLAIN = [Channel(name="L_long"), Channel(name="S_yy")]
DECLARED = [Channel(name="L_long", lower=0, never_decreasing=True), Channel(name="S_yy", lower=0)]
STAND_INS = {
    "defaults": (PLAIN, np.ones(2)),
    "physics declared": (DECLARED, np.ones(2)),
    "L × 1e-9, S × 1e9": (PLAIN, np.array([1e-9, 1e9])),
}
MEASURED = {
    "cu_flyer": (ReadOptions(("3", "4"), "2", dt=0.005), 20),
    "steel_tension": (ReadOptions(("engineering_strain", "engineering_stress"), "none"), 10),
}
SPALLED = 10.0  # mm


def timed_training(values: Any, channels: list[Channel], plan: Plan) -> tuple[Bundle, float]:
    started = time.perf_counter()
    return train(Runs(values=list(values), channels=channels), plan), time.perf_counter() - started


def on_stand_in(folder: Path, case: str, seed: int) -> dict[str, Any]:
    channels, scale = STAND_INS[case]
    training, test = (np.load(folder / f"standin/{part}.npy") * scale for part in ("train", "test"))
    bundle, seconds = timed_training(training, channels, Plan("m", seed=seed))
    rival, rival_seconds = timed_training(training, channels, Plan("m", "paper", seed=seed))
    runs = list(test)
    scores, paper = OneStep(bundle, runs).scores(), OneStep(rival, runs).scores()["model"]
    model, stepless = scores["model"], OneStep(bundle, runs, use_step=False).scores()["model"]
    whole, late = (score_rollouts(bundle, runs, start) for start in (20, 280))

    windows, _, steps = Windows(runs, 20).take(slice(None))
    after = windows[:, -1, 0] > SPALLED * scale[0]

    def rejected(changed: Floats) -> float:
        return 1 - Emulator(bundle).predict_batch(changed[after], steps[after]).in_domain.mean()

    area = "median_area_at_equal_coverage"
    return {
        "RMSE / linear's": np.divide(model["rmse"], scores["linear"]["rmse"]),
        "mean NLL": model["nll"],
        "paper's mean NLL − ours": paper["nll"] - model["nll"],
        "paper's median area / ours": paper[area] / model[area],
        "worst ventile error": model["coverage"]["conformal"]["worst_error"],
        "the same, without step": stepless["coverage"]["conformal"]["worst_error"],
        "the same, for paper": paper["coverage"]["gaussian"]["worst_error"],
        "median area without step / with": stepless["median_area"] / model["median_area"],
        "95 % coverage": model["ellipse_coverage"],
        "in the worst fifth": min(model["ellipse_coverage_by_part"]),
        "where the crack grows": model["ellipse_coverage_when_moving"][0],
        "the same, for its own interval": model["interval_coverage_when_moving"][0],
        "rollout from 20: R²": whole["model"]["r2"],
        "the ensemble's R²": whole["ensemble"]["r2"],
        "rollout from 20: 90 % intervals hold": whole["model"]["coverage"],
        "rollout from 280: CRPS / ensemble's": np.divide(
            late["model"]["crps"], late["ensemble"]["crps"]
        ),
        "in_domain": model["in_domain"],
        "rejected: swapped, MPa": [
            rejected((windows / scale)[..., ::-1] * scale),
            rejected(windows * [1, 1000]),
        ],
        "training time / paper's": seconds / rival_seconds,
        "training time, s": seconds,
    }


def linear_process(seed: int) -> Runs:
    """A damped rotation with correlated normal noise: no model can beat a linear one."""
    rows = np.random.default_rng(seed).standard_normal((100, 300, 2)) @ [[1, 0.5], [0, 0.7]]
    for step in range(1, 300):
        rows[:, step] += rows[:, step - 1] @ [[0.9, 0.2], [-0.2, 0.8]]
    return Runs(names=[""] * 100, values=list(rows), channels=PLAIN)


def conformal_linear_area(runs: list[Floats], window: int, seed: int) -> float:
    """Fitted and calibrated on the same runs as the network."""
    kept, held_out = (
        Windows([runs[index] for index in part], window)
        for part in split_runs(len(runs), CALIBRATION_SHARE, seed)
    )
    linear = fit_baselines(kept)
    covariance = np.array(linear.linear_covariance)
    distance = mahalanobis_sq(linear_errors(np.array(linear.coefficients), held_out), covariance)
    return float(volume(covariance, Thresholds.from_scores(distance, [distance]).at(0.95)[0]))


def on_other_data(folder: Path, case: str, seed: int) -> dict[str, Any]:
    options, window = MEASURED.get(case, (None, 20))
    runs = read_runs([folder / case], options) if options else linear_process(seed)
    training, test = (runs.subset(part) for part in split_runs(len(runs.values), TEST_SHARE, seed))
    bundle = train(training, Plan("m", window=window, seed=seed))
    scores = OneStep(bundle, test.values).scores()
    model, linear_area = scores["model"], conformal_linear_area(training.values, window, seed)
    return {
        "RMSE / linear's": np.divide(model["rmse"], scores["linear"]["rmse"]),
        "95 % coverage": model["ellipse_coverage"],
        "median area / conformal linear's": model["median_area"] / linear_area,
    }


def measure(job: tuple[str, int], folder: Path) -> dict[str, Any]:
    return (on_stand_in if job[0] in STAND_INS else on_other_data)(folder, *job)


def main() -> None:
    for cases in (list(STAND_INS), [*MEASURED, "linear process"]):
        jobs = list(product(cases, SEEDS))
        results = dict(run_jobs(partial(measure, folder=Path(sys.argv[1])), jobs, unit="fit"))
        rows = [
            [name, *(np.median([results[case, s][name] for s in SEEDS], axis=0) for case in cases)]
            for name in results[jobs[0]]
        ]
        print_table(["measure", *cases], rows)


if __name__ == "__main__":
    main()

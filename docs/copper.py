"""Fits the copper model to its measured shot, and draws the figure of exploring.md.

python docs/copper.py CU_SCENARIOS_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from spallcast import Emulator
from spallcast_training import train
from spallcast_training.reporting.figures import MISS, MODEL, MUTED, TRUTH

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from infer_scenario import posterior

DT, NOISE = 0.005, 3.0  # µs; m/s, which is our assumption: 1 % of the plateau

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    runs = np.load(folder / "train.npy")[..., 0]
    model = Emulator(train(runs[..., None], design=folder / "train_design.txt"))
    times = DT * np.arange(1, runs.shape[1] + 1)
    clock, velocity = np.loadtxt(folder / "experiment.txt").T
    rows = np.unique(np.searchsorted(times, clock[1:-1]).clip(max=len(times) - 1))
    measured = np.interp(times[rows], clock, velocity)
    draws = posterior(model, rows, measured[:, None], np.array([NOISE]))
    paths = model.forecast_batch(draws[:: len(draws) // 200], paths=True, samples=32).paths
    fits = paths.reshape(-1, len(times))
    low, middle, high = np.quantile(fits, [0.05, 0.5, 0.95], axis=0)

    figure = Figure((9, 3.4), layout="constrained")
    whole, misfit = figure.subplots(1, 2)
    whole.fill_between(times, runs.min(0), runs.max(0), color=MUTED, alpha=0.3, label="400 runs")
    whole.fill_between(times, low, high, color=MODEL, label="fit, 90 %")
    whole.plot(clock, velocity, ".", color=TRUTH, label="measured (Thomas et al., 2016)")
    whole.set(ylabel="rear-surface velocity (m/s)")
    misfit.fill_between(times, low - middle, high - middle, color=MODEL, alpha=0.4)
    misfit.errorbar(times[rows], measured - middle[rows], NOISE, fmt=".", color=MISS)
    misfit.set(ylabel="measured − fit (m/s)")
    for panel in whole, misfit:
        panel.set(xlabel="time (µs)", xlim=(0.75, times[-1]))
    figure.legend(loc="outside upper center", ncols=3)
    figure.savefig(Path(__file__).with_suffix(".png"))

    error = measured - middle[rows]
    print(
        f"Misfit: median {np.median(np.abs(error)):.1f} m/s, worst {np.abs(error).max():.0f} m/s."
    )
    for value, ends in zip(model.card.scenario, np.quantile(draws, [0.05, 0.95], 0).T, strict=True):
        share = np.ptp(ends) / (value.high - value.low)
        print(f"{value.name}: {ends[0]:.4g} to {ends[1]:.4g}, {share:.2f} of its range")

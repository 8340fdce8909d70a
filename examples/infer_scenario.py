"""Infers a shot's scenario from one measured history, with emcee.

    python examples/infer_scenario.py RUN.csv

The likelihood counts the emulator's own error: its size at each scenario, and how it is
correlated over time. Leave out either, and the posterior is far too sure.
"""

import sys

import emcee
import numpy as np
from numpy.typing import NDArray
from scipy import stats

import spallcast

Array = NDArray[np.float64]

STARTS, WALKERS, STEPS = 400, 24, 400
FREEDOM = 4  # of a Student-t: a spall that comes a little early is a large error
# One correlation serves all scenarios, so the rows look more independent than they are. Dividing
# the log-likelihood by this made the intervals hold on 60 stand-in shots with known scenarios.
TEMPERING = 2.5


def posterior(
    model: spallcast.Emulator, rows: NDArray[np.int64], measured: Array, noise: Array, seed: int = 0
) -> Array:
    """Draws of the scenario, from the channels' values at `rows` and the instrument's `noise`."""
    low, high = np.array([[value.low, value.high] for value in model.card.scenario]).T
    rng = np.random.default_rng(seed)

    def sigma_of(forecast: spallcast.Forecast) -> Array:
        return np.sqrt(forecast.covariance[:, rows].diagonal(0, -2, -1) + noise**2)

    # The correlation of the errors, from sampled paths all over the design.
    starts = np.empty((0, len(low)))
    while len(starts) < STARTS:  # a design with constraints may fill little of its box
        tried = rng.uniform(low, high, (STARTS, len(low)))
        starts = np.vstack([starts, tried[model.forecast_batch(tried).in_domain[:, 0]]])
    sampled = model.forecast_batch(starts, samples=8, paths=True, seed=seed)
    errors = sampled.paths[:, :, rows] - sampled.mean[:, None, rows]
    errors = (errors + noise * rng.standard_normal(errors.shape)) / sigma_of(sampled)[:, None]
    correlation = np.corrcoef(errors.reshape(-1, measured.size), rowvar=False)
    law = stats.multivariate_t(shape=correlation, df=FREEDOM)

    def log_probability(scenarios: Array) -> Array:
        forecast = model.forecast_batch(scenarios, method="mean")
        sigma = sigma_of(forecast).reshape(len(scenarios), -1)
        misses = (measured - forecast.mean[:, rows]).reshape(sigma.shape) / sigma
        allowed = forecast.in_domain[:, 0] & ((low <= scenarios) & (scenarios <= high)).all(axis=1)
        likelihood = law.logpdf(misses) - np.log(sigma).sum(axis=1)
        return np.where(allowed, likelihood / TEMPERING, -np.inf)

    walkers = max(WALKERS, 4 * len(low))
    best = starts[np.argsort(-log_probability(starts))[:walkers]]
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(walkers, len(low), log_probability, moves=moves, vectorize=True)
    start = emcee.State(best, random_state=np.random.RandomState(seed).get_state())
    sampler.run_mcmc(start, STEPS)
    return sampler.get_chain(discard=STEPS // 2, flat=True)


def flyer_plate_posterior(model: spallcast.Emulator, history: Array) -> Array:
    """Every twentieth row, read to 0.05 mm and 0.01 GPa."""
    rows = np.arange(20, len(history), 20)
    return posterior(model, rows, history[rows], np.array([0.05, 0.01]))


if __name__ == "__main__":
    model = spallcast.Emulator("flyer-plate")
    history = np.loadtxt(sys.argv[1], delimiter=",", comments=("#", "time"), usecols=(1, 2))
    draws = flyer_plate_posterior(model, history)
    for value, (low, middle, high) in zip(
        model.card.scenario, np.quantile(draws, [0.05, 0.5, 0.95], axis=0).T, strict=True
    ):
        print(f"{value.label}: {middle:.3f}, 90 % between {low:.3f} and {high:.3f}")

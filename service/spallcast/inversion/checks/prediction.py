"""Predicts a shot that a posterior has not seen: one not yet fired, or one that is left out.

The band takes in the shared values' posterior, the shot's own uncertain values, the emulator's
error and a discrepancy. Its sizes are drawn from the population that the fitted shots' sizes show.
"""

from itertools import product
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtri, softmax
from scipy.stats import norm

from ...arrays import Floats
from ...model.inputs import Inputs
from ...model.query import Query
from ...physics import Limits, Physics
from ...rollout.pooled import central_band, outlooks, sampled_rows
from ..model.discrepancy import Sizes, delayed
from ..model.discrepant_likelihood import GRID
from ..model.evidence import Evidence
from ..model.set_up import SetUp
from ..question.given_shots import Shot
from .fits import Fit

SCENARIOS = 512
TAUS = 0.25, 0.5, 1.0  # the standard deviation of ln size between shots


def predict(
    shot: Shot,
    set_up: SetUp,
    fit: Fit,
    alpha: float,
    rng: np.random.Generator,
    clock_from: Evidence | None = None,
) -> dict[str, Any]:
    """The shot's entry in `Inversion.predicted`.

    A shot whose clock is not known can only be predicted up to a shift. So each draw is slid to
    where it best matches the measurement in `clock_from`.
    """
    unknowns, shared = fit.posterior.unknowns, fit.shared[:SCENARIOS]
    own = rng.random((len(shared), len(unknowns.of_shot[shot.name])))
    means, runs, in_domain = _forecasts(set_up, unknowns.scenarios(shot, shared, own), rng)
    if fitted := [draws.sizes for draws in fit.shots if draws.sizes]:
        runs = set_up.discrepancy.added_to(runs, _sizes_of_a_new_shot(fitted, len(runs), rng), rng)
        physics = Physics(shot.card.channels)
        Limits(physics.lower, physics.upper).impose(runs)
    if clock_from and clock_from.likelihood.most_shift:
        means, runs = _slid(means, clock_from), _slid(runs, clock_from)
    mean = means.mean(axis=0)
    return {
        "time": shot.card.times(0, len(mean)),
        "mean": mean,
        "interval": central_band(runs, mean, alpha),
        "in_domain": in_domain,
    }


def _forecasts(
    set_up: SetUp, scenarios: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, float]:
    """The scenarios' means, draws around them, and the share that lies within the design."""
    query = Query("forecast", {}, calibration="conformal")
    means, runs, familiar = [], [], []
    for outlook in outlooks(set_up.forecaster, Inputs(scenario=scenarios), query):
        means.append(outlook.distribution.spread.mean)
        runs.append(sampled_rows(outlook.distribution, rng))
        familiar.append(outlook.familiar)
    return np.concatenate(means), np.concatenate(runs), float(np.concatenate(familiar).mean())


def _slid(runs: Floats, evidence: Evidence) -> Floats:
    return delayed(runs, evidence.likelihood.registered(runs, evidence.measured)[0][:, None])


def _sizes_of_a_new_shot(fitted: list[Sizes], count: int, rng: np.random.Generator) -> Sizes:
    by_kind = zip(np.swapaxes(fitted, 0, 1)[..., :SCENARIOS], GRID, strict=True)
    return Sizes(*(_like(sizes, grid, count, rng) for sizes, grid in by_kind))


def _like(sizes: Floats, grid: Floats, count: int, rng: np.random.Generator) -> Floats:
    """New sizes from the hierarchical model  ln size ~ N(μ, τ²),  given `shots × draws` of them.

    The draws had a prior that is even in ln size. So the likelihood of (μ, τ) is the product, over
    the shots, of that normal density's mean over their draws.
    """
    centres = np.linspace(np.log(grid[0]), np.log(grid[-1]), 25)
    means, taus = np.array(list(product(centres, TAUS))).T
    densities = norm.logpdf(np.log(sizes)[..., None], means, taus)
    chosen = rng.choice(len(means), count, p=softmax(logsumexp(densities, axis=1).sum(axis=0)))
    largest = max(grid[-1], np.median(sizes, axis=1).max())
    return np.minimum(rng.lognormal(means[chosen], taus[chosen]), largest)


def left_out(
    evidence: Evidence, others: Fit, alpha: float, rng: np.random.Generator
) -> dict[str, Any]:
    """A shot's entry in `Inversion.left_out`. It is judged on the band widened by its noise."""
    selection, set_up, normal_quantile = evidence.selection, evidence.set_up, ndtri((1 + alpha) / 2)
    prediction = predict(evidence.shot, set_up, others, alpha, rng, clock_from=evidence)
    peaks, rows = set_up.discrepancy.peak, np.arange(len(prediction["mean"]))
    misses, half_widths, widths = list[Floats](), list[Floats](), list[Floats]()
    for trace in selection.traces:
        series = prediction["mean"][:, trace.channel], *prediction["interval"][:, trace.channel].T
        mean, low, high = (np.interp(trace.rows.step, rows, values) for values in series)
        peak = trace.peak(peaks)
        noise = normal_quantile * np.sqrt(trace.noise.variance) + 1e-6 * peak
        below, above = np.hypot(mean - low, noise) / peak, np.hypot(high - mean, noise) / peak
        misses.append((trace.rows.values - mean) / peak)
        half_widths.append(np.where(misses[-1] < 0, below, above))
        widths.append(below + above)
    miss, half_width = np.concatenate(misses), np.concatenate(half_widths)
    return prediction | {
        "time": prediction["time"] + selection.clock.offset,
        "holds": float(np.mean(np.abs(miss) <= half_width)),
        "error": float(np.sqrt(np.mean(miss**2))),
        "width": float(np.median(np.concatenate(widths))),
        "sigmas": float(normal_quantile * np.mean(np.abs(miss) / half_width)),
        "converged": others.chain.converged,
    }

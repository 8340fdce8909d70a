"""Simulation-based calibration (Talts et al., 2018), which sets the posterior's temperature.

The likelihood only approximates the emulator's errors, and may be too sure. So we sample the power
posterior

    p(θ | y) ∝ p(y | θ)^(1/T) p(θ),

and choose the temperature T on shots whose answers are known: the bundle's own runs. A run's
left-out error is added to the model's mean at its scenario, as a new run's would be. Where the
posterior is right, the rank of the true value within it is uniform.

Each such posterior is found by importance sampling, on one cloud of draws from the prior, and for
every temperature at once.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import vstack
from scipy.special import logsumexp

from ...arrays import Bools, Floats, Ints
from ...cancel import checkpoint
from ...surrogate.variables import evenly
from .likelihood import FOLDS, SHIFTS, BinnedForecast, Likelihood, log_likelihood
from .prior import Prior

MOST_RUNS = 160
BLOCK = 1024  # scenarios forecast at a time, as whole runs take room
CLOCKS = 6  # shifts at which each scenario is tried, as a cloud that is too thin hides misses
NEAREST, SAMPLED = 3000, 1500  # draws that are weighed for each shot
TEMPERATURES = 2 ** np.arange(0, 8.1, 0.25)


@dataclass(frozen=True)
class SelfCheck:
    """How the posterior did on each run that was tried, at each of the `TEMPERATURES`.

    Attributes:
        ranks: `runs × temperatures × values`: the share of the posterior below the true value.
        log_scores: `runs × temperatures`: the logarithm of the truth's weight in the posterior.
        distances: `runs × temperatures × traces`: the posterior mean of the squared Mahalanobis
            distance between the shot and its fit.
    """

    ranks: Floats
    log_scores: Floats
    distances: Floats

    def coverage(self, alpha: float) -> Floats:
        """The share of the runs whose central interval held the truth, `temperatures × values`."""
        return np.mean(np.abs(self.ranks - 0.5) <= alpha / 2, axis=0)

    def choice(self, alpha: float) -> int:
        """The index of the temperature with the best log score, or a higher one if intervals miss.

        A value that the shot says nothing of can hold no more often than its prior does. So no
        value is asked for more than its best coverage, less one binomial standard error.
        """
        best_scoring = int(self.log_scores.mean(axis=0).argmax())
        coverage = self.coverage(alpha)[best_scoring:]
        standard_error = np.sqrt(alpha * (1 - alpha) / len(self.ranks))
        needed = np.minimum(alpha, coverage.max(axis=0) - standard_error)
        shortfall = np.maximum(needed - coverage, 0).sum(axis=1)
        return best_scoring + int(shortfall.argmin())

    def held_out_coverage(self, alpha: float) -> Floats:
        """Each value's coverage, with each run under the temperature that the other folds chose."""
        folds, held = np.arange(len(self.ranks)) % FOLDS, []
        for fold in np.unique(folds):
            others = folds != fold
            check = SelfCheck(self.ranks[others], self.log_scores[others], self.distances[others])
            held.append(np.abs(self.ranks[~others, check.choice(alpha)] - 0.5) <= alpha / 2)
        return np.concatenate(held).mean(axis=0)


class KnownShot(NamedTuple):
    """A training run, made into a shot."""

    run: int
    point: Floats  # the true coordinates of the values that vary
    measured: Floats
    true_log_likelihood: Floats


def self_check(likelihood: Likelihood, prior: Prior) -> SelfCheck:
    """Inverts up to `MOST_RUNS` of the bundle's runs, each without its own errors."""
    rng = np.random.default_rng(0)
    cloud = _Cloud(likelihood, prior, rng)
    outcomes = []
    for shot in _known_shots(likelihood, prior, rng):
        checkpoint()
        outcomes.append(cloud.invert(shot, rng))
    ranks, log_scores, distances = map(np.array, zip(*outcomes, strict=True))
    return SelfCheck(ranks, log_scores, distances)


def _known_shots(likelihood: Likelihood, prior: Prior, rng: np.random.Generator) -> list[KnownShot]:
    """Each shot is the forecast at a run's scenario plus that run's error, on a shifted clock."""
    runs = evenly(len(prior.runs), MOST_RUNS)
    clocks = rng.integers(SHIFTS, size=len(runs))
    scenarios = prior.scale.scenarios(prior.runs[runs])
    truths = likelihood.forecast(scenarios, likelihood.shifts[runs, clocks], held_out=runs)
    errors, shots = likelihood.errors[runs, clocks], []
    for run, mean, sigma, error in zip(
        runs, truths.mean, likelihood.sigma(truths), errors, strict=True
    ):
        measured = mean + error
        at_truth, _ = log_likelihood(likelihood.density_without[run], measured, mean, sigma)
        shots.append(KnownShot(run, prior.runs[run, prior.varies], measured, at_truth))
    return shots


class _Cloud:
    """Draws from the prior, each with some random shifts, and their forecasts in float32 for speed.

    Most draws are far from any one shot, and have little weight. So they are stratified: the
    `NEAREST` all count, and a fixed random sample stands for the rest.
    """

    def __init__(self, likelihood: Likelihood, prior: Prior, rng: np.random.Generator) -> None:
        clocks, blocks = CLOCKS if likelihood.most_shift else 1, []
        for block in np.array_split(prior.cloud, math.ceil(len(prior.cloud) / BLOCK)):
            checkpoint()
            strata = (np.arange(clocks)[:, None] + rng.random((clocks, len(block)))) / clocks
            shifts = likelihood.most_shift * (2 * strata - 1)
            blocks.append(likelihood.forecast(prior.scale.scenarios(block), shifts))
        means: np.ndarray = np.hstack([block.mean for block in blocks], dtype=np.float32)
        self._forecast = BinnedForecast(
            means.reshape(-1, means.shape[-1]),  # one clock after another
            np.vstack([block.local for block in blocks], dtype=np.float32),
            blocks[0].pooled,
            np.vstack([block.stretch for block in blocks], dtype=np.float32),
            vstack([block.weights for block in blocks], format="csr"),
        )
        self._likelihood, self._points = likelihood, prior.cloud[:, prior.varies]
        self._sample = rng.permutation(len(self._forecast.mean))[:SAMPLED]
        self._centre, self._unit = means.mean(axis=(0, 1)), np.sqrt(likelihood.usual_variance)
        self._scaled = (self._forecast.mean - self._centre) / self._unit
        self._half_squares = np.sum(self._scaled**2, axis=1) / 2

    def _strata(self, measured: Floats) -> tuple[Ints, Floats]:
        """The draws to weigh for a shot, and how many draws each stands for."""
        # Half the squared distance in usual σ, but for a constant.
        distances = self._half_squares - self._scaled @ ((measured - self._centre) / self._unit)
        count = min(NEAREST, len(distances) - 1)
        nearest = np.argpartition(distances, count)[:count]
        rest = np.setdiff1d(self._sample, nearest, assume_unique=True)
        share = (len(distances) - count) / max(len(rest), 1)
        return np.concatenate([nearest, rest]), np.repeat([1, share], [count, len(rest)])

    def invert(self, shot: KnownShot, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """One run's entries of a `SelfCheck`: its ranks, log scores and distances."""
        draws, counts = self._strata(shot.measured)
        mean, local, pooled, stretch, weights = self._forecast
        points = draws % len(self._points)
        chosen = BinnedForecast(
            mean[draws], local[points], pooled, stretch[points], weights[points]
        )
        density = self._likelihood.density_without[shot.run]
        sigma = self._likelihood.sigma(self._likelihood.without(chosen, shot.run))
        measured = shot.measured.astype(np.float32)
        log_likelihoods, compressed = log_likelihood(density, measured, chosen.mean, sigma)
        posterior = TemperedWeights(log_likelihoods, counts, shot.true_log_likelihood)
        ranks = posterior.rank_of_truth(self._points[points] < shot.point, rng)
        distances = posterior.mean_of(density.distances(compressed, self._likelihood.by_trace))
        return ranks, posterior.log_weight_of_truth, distances


class TemperedWeights:
    """Importance weights of prior draws under the power posterior, wᵢ ∝ p(y | θᵢ)^(1/T).

    The truth counts as one more draw, as it is a draw from the prior too. That makes its rank
    uniform under a true likelihood, however few the draws are.

    Attributes:
        log_weight_of_truth: For each of the `TEMPERATURES`, ln(w_truth / (w_truth + Σ wᵢ)).
    """

    def __init__(
        self, log_likelihoods: Floats, counts: Floats, true_log_likelihood: Floats
    ) -> None:
        """Each draw stands for its number in `counts`."""
        largest = log_likelihoods.max()
        log_weights = np.outer(1 / TEMPERATURES, log_likelihoods - largest).astype(np.float32)
        self._weights = np.exp(log_weights.clip(-80))  # smaller ones are denormal, and slow
        self._weights *= counts.astype(np.float32)
        self._totals = self._weights.sum(axis=1)
        truth = (true_log_likelihood - largest) / TEMPERATURES
        self.log_weight_of_truth = truth - logsumexp([truth, np.log(self._totals)], axis=0)

    def mean_of(self, values: np.ndarray) -> Floats:
        """The posterior means of `draws × n` values, `temperatures × n`."""
        return self._weights @ values / self._totals[:, None]

    def rank_of_truth(self, is_below: Bools, rng: np.random.Generator) -> Floats:
        """The posterior's mass below each true value, with a random share of the truth's own."""
        truth = np.exp(self.log_weight_of_truth)[:, None]
        below = self.mean_of(is_below.astype(np.float32))
        return (1 - truth) * below + truth * rng.random(is_below.shape[1])

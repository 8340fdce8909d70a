"""Sets the likelihood's width on shots whose answers are known: the bundle's own runs.

A run's left-out error is added to the model's mean at its scenario, as a new run's would be. Its
posterior is then weighed on one cloud of scenarios, for every tempering at once.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import vstack
from scipy.special import logsumexp

from ..arrays import Floats
from ..cancel import checkpoint
from ..surrogate.variables import evenly
from .likelihood import SHIFTS, Expectation, Likelihood, log_likelihood
from .prior import Prior

MOST_RUNS, BLOCK = 160, 1024
CLOCKS = 3  # shifts at which each scenario is tried, as a cloud that is too thin hides misses
TEMPERINGS = 2 ** np.arange(0, 8.1, 0.25)  # the log-likelihood is divided by one of these


@dataclass(frozen=True)
class SelfCheck:
    """Of each run that was tried.

    Attributes:
        ranks: `runs × temperings × values`: the share of the posterior below the truth.
        scores: `runs × temperings`: the logarithm of the truth's weight in the cloud.
        distances: `runs × temperings × traces`: its squared distance from the fit, on average.
    """

    ranks: Floats
    scores: Floats
    distances: Floats

    def coverage(self, alpha: float) -> Floats:
        """`temperings × values`."""
        return np.mean(np.abs(self.ranks - 0.5) <= alpha / 2, axis=0)

    def choice(self, alpha: float) -> int:
        """The tempering that makes the truths likeliest; more, if some value's intervals miss.

        A value that the shot says nothing of can hold no more often than its prior does.
        """
        coverage, best = self.coverage(alpha), int(self.scores.mean(axis=0).argmax())
        chance = np.sqrt(alpha * (1 - alpha) / len(self.ranks))
        needed = np.minimum(alpha, coverage[best:].max(axis=0) - chance)
        shortfall = np.maximum(needed - coverage[best:], 0).sum(axis=1)
        return best + int(shortfall.argmin())


def self_check(likelihood: Likelihood, prior: Prior) -> SelfCheck:
    rng, runs = np.random.default_rng(0), evenly(len(prior.runs), MOST_RUNS)
    tried = np.tile(prior.cloud, (CLOCKS if likelihood.most_shift else 1, 1))
    cloud = expect_all(likelihood, prior, tried, rng)
    mean, usual = cloud.mean.astype(np.float32), likelihood.sigma(cloud).astype(np.float32)
    by_run, taken = cloud.weights.tocsc(), rng.integers(SHIFTS, size=len(runs))
    truths = likelihood.expect(
        prior.scenarios(prior.runs[runs]), likelihood.shifts[runs, taken], runs
    )
    measured, sigmas = truths.mean + likelihood.errors[runs, taken], likelihood.sigma(truths)
    found, points = [], tried[:, prior.varies]
    for run, own, true_mean, true_sigma in zip(runs, measured, truths.mean, sigmas, strict=True):
        checkpoint()
        entries = slice(*by_run.indptr[run : run + 2])
        near, sigma, law = by_run.indices[entries], usual.copy(), likelihood.laws[run]
        nearby = cloud._replace(local=cloud.local[near], stretch=cloud.stretch[near])
        sigma[near] = likelihood.sigma_without(nearby, by_run.data[entries], run)
        logs, bent = log_likelihood(law, own.astype(np.float32), mean, sigma)
        true_log = log_likelihood(law, own, true_mean, true_sigma)[0]
        distance = law.distances(bent, likelihood.by_trace)
        below = points < prior.runs[run, prior.varies]
        found.append(_weighed(logs, distance, true_log, below, rng))
    return SelfCheck(*map(np.array, zip(*found, strict=True)))


def _weighed(
    logs: Floats, distance: Floats, true_log: Floats, below: np.ndarray, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """The truth joins the cloud, as it is a draw from the prior too. Then a small cloud is fair."""
    top = logs.max()
    weights = np.exp(np.outer(1 / TEMPERINGS, logs - top).astype(np.float32).clip(-80))
    total = weights.sum(axis=1)
    true = (true_log - top) / TEMPERINGS
    score = true - logsumexp([true, np.log(total)], axis=0)
    share = np.exp(score)[:, None]
    lower = weights @ below.astype(np.float32) / total[:, None]
    ranks = (1 - share) * lower + share * rng.random(below.shape[1])
    return ranks, score, weights @ distance / total[:, None]


def expect_all(
    likelihood: Likelihood, prior: Prior, points: Floats, rng: np.random.Generator
) -> Expectation:
    """Each at a random shift. A block at a time, as whole runs take room."""
    parts = []
    for block in np.array_split(points, -(-len(points) // BLOCK)):
        checkpoint()
        shifts = likelihood.most_shift * rng.uniform(-1, 1, len(block))
        parts.append(likelihood.expect(prior.scenarios(block), shifts))
    *arrays, weights = zip(*parts, strict=True)
    mean, local, stretch = map(np.vstack, arrays)
    return Expectation(mean, local, stretch, vstack(weights, format="csr"))

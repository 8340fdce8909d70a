"""Samples a posterior with emcee, until ArviZ's diagnostics find that the walkers agree.

Half of the steps are by differential evolution: a walker steps along the gap between two others.
The rest are independence proposals from a kernel density estimate of the chain so far. Those cross
the whole posterior in one step, from one mode to another too.

The test is that of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021): the rank-normalised
split R̂, which compares the spread within each half of each walker's path with that of all of them,
and the bulk effective sample size. A walker that only drifts has halves that disagree.
"""

from collections.abc import Callable
from typing import NamedTuple

import emcee
import numpy as np
from arviz_stats.base import array_stats
from scipy.stats import gaussian_kde

from ..arrays import Floats

FIRST_STEPS, MOST_STEPS = 60, 2100
MOST_R_HAT, FEWEST_EFFECTIVE = 1.05, 400
CENTRES = 200  # of the kernel density estimate
DRAWS = 2000

Moves = list[tuple[emcee.moves.Move, float]]


class Chain(NamedTuple):
    draws: Floats
    effective_draws: float  # the number of independent draws that the chain is worth
    converged: bool


def sample(
    log_density: Callable[[Floats], Floats], starts: Floats, rng: np.random.Generator
) -> Chain:
    """Lengthens the chain by half at a time, and discards its first third as burn-in."""
    walkers, dimensions = starts.shape
    random_state = np.random.RandomState(rng.integers(2**32)).get_state()
    state = emcee.State(starts, random_state=random_state)
    chain, moves = np.empty((0, walkers, dimensions)), _evolution(dimensions)
    while True:
        steps = min(max(FIRST_STEPS, len(chain) // 2), MOST_STEPS - len(chain))
        sampler = emcee.EnsembleSampler(*starts.shape, log_density, moves=moves, vectorize=True)
        state = sampler.run_mcmc(state, steps, skip_initial_state_check=True)
        chain = np.concatenate([chain, sampler.get_chain()])
        kept = chain[len(chain) // 3 :]
        effective, converged = diagnosis(kept)
        draws = rng.permutation(kept.reshape(-1, dimensions))[:DRAWS]
        if converged or len(chain) >= MOST_STEPS:
            return Chain(draws, effective, converged)
        moves = [*_evolution(dimensions), *_independence(draws[:CENTRES])]


def diagnosis(chain: Floats) -> tuple[float, bool]:
    """What a `steps × walkers × dimensions` chain is worth in draws, and if it has converged."""
    with np.errstate(invalid="ignore", divide="ignore"):  # walkers that never moved
        r_hat = np.max(array_stats.rhat(chain.T, method="rank"))
        effective = float(np.nan_to_num(array_stats.ess(chain.T, method="bulk")).min())
    return effective, bool(r_hat <= MOST_R_HAT and effective >= FEWEST_EFFECTIVE)


def _evolution(dimensions: int) -> Moves:
    """Three steps, as shares of the gap between two walkers, and how often each is tried.

    The usual 2.38 / √(2 · dimensions) suits a normal posterior. A third of it follows a curved
    ridge, and the whole gap leaps between modes.
    """
    usual = 2.38 / np.sqrt(2 * dimensions)
    shares = [(usual, 0.5), (usual / 3, 0.4), (1.0, 0.1)]
    return [(emcee.moves.DEMove(gamma0=length), share) for length, share in shares]


def _independence(draws: Floats) -> Moves:
    """A Metropolis-Hastings move to a draw from a kernel density estimate q.

    The kernels have Scott's width h. Their centres are drawn in by √(1 − h²), after Liu and West,
    so that q has the draws' own covariance.
    """
    count, dimensions = draws.shape
    width = count ** (-1 / (dimensions + 4))
    shrinkage, mean = np.sqrt(1 - width**2), draws.mean(axis=0)
    try:
        q = gaussian_kde((mean + shrinkage * (draws - mean)).T, width / shrinkage)
    except (np.linalg.LinAlgError, ValueError):  # the walkers have yet to spread in every direction
        return []

    def propose(states: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        proposed = q.resample(len(states), random)
        here, there = np.split(np.log(q(np.hstack([states.T, proposed])) + 1e-300), 2)
        return proposed.T, here - there

    return [(emcee.moves.MHMove(propose), 1.0)]

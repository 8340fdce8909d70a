"""The posterior of the values that the shots share, and of each shot's clock; sampled by emcee."""

from dataclasses import dataclass
from typing import NamedTuple

import emcee
import numpy as np

from ..arrays import Floats
from ..cancel import checkpoint
from ..errors import InputError
from .likelihood import Likelihood, log_likelihood
from .prior import Prior

STARTS, BLOCK = 4096, 1024  # scenarios among which the walkers start
FEWEST_WALKERS, STEPS_AT_A_TIME, MOST_STEPS = 48, 150, 2100
# The chain's kept part must be so many autocorrelation times long, and worth so many draws.
TIMES, FEWEST_EFFECTIVE = 8, 400
DRAWS = 2000


@dataclass(frozen=True)
class Evidence:
    """One shot. `known` are coordinates, by the value's place."""

    likelihood: Likelihood
    measured: Floats
    known: dict[int, float]
    tempering: float


class Chain(NamedTuple):
    draws: Floats
    effective: float  # the number of independent draws that they are worth
    converged: bool


class Posterior:
    """A state has the `free` values' coordinates, and then each shot's shift, from −1 to 1."""

    def __init__(self, prior: Prior, shots: list[Evidence]) -> None:
        self._prior, self._shots = prior, shots
        places = np.flatnonzero(prior.varies).tolist()
        self.free = [p for p in places if any(p not in shot.known for shot in shots)]
        self._shifts = len(shots) * bool(shots[0].likelihood.most_shift)
        if not self.free and not self._shifts:
            raise InputError("Every value is set, so nothing is left to find. Leave one free.")

    def case(self, states: Floats, shot: int) -> tuple[Floats, Floats]:
        """One shot's points, and its shifts in rows."""
        own = self._shots[shot]
        points = np.zeros((len(states), len(self._prior.varies)))
        points[:, self.free] = states[:, : len(self.free)]
        points[:, list(own.known)] = list(own.known.values())
        shifts = states[:, len(self.free) + shot] if self._shifts else np.zeros(len(states))
        return points, own.likelihood.most_shift * shifts

    def fit(self, states: Floats, shot: int) -> tuple[Floats, Floats]:
        """The means and σ of a shot's bins."""
        likelihood, (points, shifts) = self._shots[shot].likelihood, self.case(states, shot)
        expected = likelihood.expect(self._prior.scenarios(points), shifts)
        return expected.mean, likelihood.sigma(expected)

    def allows(self, states: Floats) -> np.ndarray:
        allowed = np.abs(states[:, len(self.free) :]).max(axis=1, initial=0) <= 1
        for shot in range(len(self._shots)):
            allowed &= self._prior.holds(self.case(states, shot)[0])
        return allowed

    def log_density(self, states: Floats) -> Floats:
        checkpoint()
        allowed = self.allows(states)
        logs = np.where(allowed, self._prior.log_density(self.case(states, 0)[0]), -np.inf)
        for index, shot in enumerate(self._shots if allowed.any() else ()):
            fit = self.fit(states[allowed], index)
            logs[allowed] += (
                log_likelihood(shot.likelihood.law, shot.measured, *fit)[0] / shot.tempering
            )
        return logs

    def sample(self, seed: int) -> Chain:
        rng = np.random.default_rng(seed)
        starts = self._starts(rng)
        moves = [
            (emcee.moves.DEMove(gamma0=gamma), share) for gamma, share in _jumps(starts.shape[1])
        ]
        sampler = emcee.EnsembleSampler(
            *starts.shape, self.log_density, moves=moves, vectorize=True
        )
        state = emcee.State(
            starts, random_state=np.random.RandomState(rng.integers(2**32)).get_state()
        )
        while True:
            state = sampler.run_mcmc(state, STEPS_AT_A_TIME, skip_initial_state_check=True)
            chain = sampler.get_chain(discard=sampler.iteration // 3)
            with np.errstate(invalid="ignore"):  # a walker that never moved has no correlation
                time = np.nan_to_num(emcee.autocorr.integrated_time(chain, tol=0), nan=np.inf).max()
            effective = len(chain) * len(starts) / max(time, 1)
            converged = bool(len(chain) >= TIMES * time and effective >= FEWEST_EFFECTIVE)
            if converged or sampler.iteration >= MOST_STEPS:
                draws = rng.permutation(chain.reshape(-1, starts.shape[1]))[:DRAWS]
                return Chain(draws, float(effective), converged)

    def _starts(self, rng: np.random.Generator) -> Floats:
        """Draws from the prior, resampled by their likelihood."""
        values = rng.permutation(self._prior.cloud)[:, self.free]
        states = np.hstack([values, rng.uniform(-1, 1, (len(values), self._shifts))])
        states, walkers = (
            states[self.allows(states)][:STARTS],
            max(FEWEST_WALKERS, 6 * states.shape[1]),
        )
        if len(states) < walkers:
            raise InputError(
                "The values that are set lie outside the training design, where the model cannot "
                "be trusted. Check them and their units."
            )
        blocks = np.array_split(states, -(-len(states) // BLOCK))
        logs = np.concatenate([self.log_density(block) for block in blocks])
        return states[np.argsort(-logs - rng.gumbel(size=len(logs)))[:walkers]]


def _jumps(dimensions: int) -> list[tuple[float, float]]:
    """Lengths, as shares of the gap between two walkers, and how often each is tried.

    The usual one suits a normal posterior. The short one follows a curved ridge, and the whole gap
    leaps between modes.
    """
    usual = 2.38 / np.sqrt(2 * dimensions)
    return [(usual, 0.5), (usual / 3, 0.4), (1.0, 0.1)]

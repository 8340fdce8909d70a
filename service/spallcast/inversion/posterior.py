"""The posterior of the values that the shots share, and of each shot's clock.

ln p(θ, shifts | shots) = ln p(θ) + Σ ln p(shot | θ, its shift) ÷ its temperature + a constant
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..cancel import checkpoint
from ..errors import InputError
from .likelihood import Likelihood, log_likelihood
from .prior import Prior

STARTS, BLOCK = 4096, 1024  # scenarios among which the walkers start; so many are weighed at a time
FEWEST_WALKERS = 48


@dataclass(frozen=True)
class Evidence:
    """What one shot brings to the posterior."""

    likelihood: Likelihood
    measured: Floats  # its bins, in the likelihood's scale
    known: dict[int, float]  # the coordinates of its known values, by their place in the scenario
    temperature: float  # which divides its log-likelihood


class Posterior:
    """The joint posterior of some shots.

    A *state* has the coordinates of the `free` values, and then each shot's shift, from −1 to 1.
    """

    def __init__(self, prior: Prior, shots: list[Evidence]) -> None:
        self._prior, self._shots = prior, shots
        places = np.flatnonzero(prior.varies).tolist()
        self.free = [p for p in places if any(p not in shot.known for shot in shots)]
        self._shift_count = len(shots) if shots[0].likelihood.most_shift else 0
        if not self.free and not self._shift_count:
            raise InputError("Every value is set, so nothing is left to find. Leave one free.")

    def _points(self, states: Floats, shot: int) -> Floats:
        """One shot's whole scenario in each state, on the design's scale."""
        known = self._shots[shot].known
        points = np.zeros((len(states), len(self._prior.varies)))
        points[:, self.free] = states[:, : len(self.free)]
        points[:, list(known)] = list(known.values())
        return points

    def _shifts(self, states: Floats, shot: int) -> Floats:
        """One shot's shift in each state, in the model's rows."""
        if not self._shift_count:
            return np.zeros(len(states))
        return self._shots[shot].likelihood.most_shift * states[:, len(self.free) + shot]

    def fit(self, states: Floats, shot: int) -> tuple[Floats, Floats]:
        """The mean and σ of one shot's bins in each state."""
        likelihood = self._shots[shot].likelihood
        scenarios = self._prior.scenarios(self._points(states, shot))
        forecast = likelihood.forecast(scenarios, self._shifts(states, shot))
        return forecast.mean, likelihood.sigma(forecast)

    def allows(self, states: Floats) -> Bools:
        """Whether each state lies where the prior is not zero, for every shot."""
        allowed = np.abs(states[:, len(self.free) :]).max(axis=1, initial=0) <= 1
        for shot in range(len(self._shots)):
            allowed &= self._prior.holds(self._points(states, shot))
        return allowed

    def log_density(self, states: Floats) -> Floats:
        checkpoint()
        allowed = self.allows(states)
        log_density = np.where(allowed, self._prior.log_density(self._points(states, 0)), -np.inf)
        if not allowed.any():
            return log_density
        for index, shot in enumerate(self._shots):
            mean, sigma = self.fit(states[allowed], index)
            untempered, _ = log_likelihood(shot.likelihood.density, shot.measured, mean, sigma)
            log_density[allowed] += untempered / shot.temperature
        return log_density

    def starts(self, rng: np.random.Generator) -> Floats:
        """The walkers' first states, by sampling-importance-resampling from the prior.

        Taking the largest of log density + Gumbel noise resamples without replacement.
        """
        values = rng.permutation(self._prior.cloud)[:, self.free]
        states = np.hstack([values, rng.uniform(-1, 1, (len(values), self._shift_count))])
        states = states[self.allows(states)][:STARTS]
        walkers = max(FEWEST_WALKERS, 6 * states.shape[1])
        if len(states) < walkers:
            raise InputError(
                "The values that are set lie outside the training design, where the model cannot "
                "be trusted. Check them and their units."
            )
        blocks = np.array_split(states, math.ceil(len(states) / BLOCK))
        log_density = np.concatenate([self.log_density(block) for block in blocks])
        return states[np.argsort(-log_density - rng.gumbel(size=len(states)))[:walkers]]

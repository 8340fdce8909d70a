"""The posterior of the values that the shots share, and of each shot's clock.

ln p(θ, shifts | shots) = ln p(θ) + Σ ln p(shot | θ, its shift) ÷ its temperature + a constant
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..cancel import checkpoint
from ..errors import InputError
from ..model.design_limits import WIDEST_MARGIN
from .likelihood import Likelihood, log_likelihood
from .prior import Prior
from .sampling import WALKERS

STARTS, BLOCK = 4096, 1024  # scenarios among which the walkers start; so many are weighed at a time


@dataclass(frozen=True)
class Evidence:
    """What one shot brings to the posterior."""

    likelihood: Likelihood
    measured: Floats  # its bins, in the likelihood's scale
    known: dict[int, float]  # the coordinates of its known values, by their place in the scenario
    temperature: float  # which divides its log-likelihood


class Posterior:
    """The joint posterior of some shots, as a `Target` of the sampler.

    A *state* has the coordinates of the `free` values, and then each shot's shift, from −1 to 1.
    """

    def __init__(self, prior: Prior, shots: list[Evidence]) -> None:
        self._prior, self._shots = prior, shots
        places = np.flatnonzero(prior.varies).tolist()
        self.free = [p for p in places if any(p not in shot.known for shot in shots)]
        self._shift_count = len(shots) if shots[0].likelihood.most_shift else 0
        if not self.free and not self._shift_count:
            raise InputError("Every value is set, so nothing is left to find. Leave one free.")
        ends = [(-WIDEST_MARGIN, 1 + WIDEST_MARGIN)] * len(self.free)
        self.box = np.transpose(ends + [(-1, 1)] * self._shift_count)
        self.shared, self.own = self.box.shape[1], [slice(0, 0)] * len(shots)
        if self._shift_count > 1:  # a single shot's shift moves best together with the values
            self.shared = len(self.free)
            self.own = [slice(place, place + 1) for place in range(self.shared, self.box.shape[1])]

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

    def _allows(self, states: Floats, shot: int) -> Bools:
        """Whether each state lies where the prior is not zero."""
        return self._prior.holds(self._points(states, shot))

    def log_prior(self, states: Floats) -> Floats:
        return self._prior.log_density(self._points(states, 0))

    def log_term(self, states: Floats, shot: int) -> Floats:
        evidence, allowed = self._shots[shot], self._allows(states, shot)
        term = np.full(len(states), -np.inf)
        if allowed.any():
            mean, sigma = self.fit(states[allowed], shot)
            density = evidence.likelihood.density
            term[allowed] = log_likelihood(density, evidence.measured, mean, sigma)[0]
        return term / evidence.temperature

    def _log_likelihood(self, states: Floats) -> Floats:
        checkpoint()
        return np.sum([self.log_term(states, shot) for shot in range(len(self._shots))], axis=0)

    def starts(self, rng: np.random.Generator) -> Floats:
        """The walkers' first states, by sampling-importance-resampling from the prior.

        Taking the largest of log weight + Gumbel noise resamples without replacement.
        """
        values = rng.permutation(self._prior.cloud)[:, self.free]
        states = np.hstack([values, rng.uniform(-1, 1, (len(values), self._shift_count))])
        for shot in range(len(self._shots)):
            states = states[self._allows(states, shot)]
        states = states[:STARTS]
        if len(states) < WALKERS:
            raise InputError(
                "The values that are set lie outside the training design, where the model cannot "
                "be trusted. Check them and their units."
            )
        blocks = np.array_split(states, math.ceil(len(states) / BLOCK))
        log_weights = np.concatenate([self._log_likelihood(block) for block in blocks])
        return states[np.argsort(-log_weights - rng.gumbel(size=len(states)))[:WALKERS]]

"""The posterior of the values that the shots share, and of each shot's own unknowns.

ln p(θ, φ | shots) = ln p(θ) + Σᵢ ln p(shot i | θ, φᵢ) ÷ (Tᵢ mᵢ) + a constant

θ holds the shared values, and φᵢ the shot's uncertain values and its clock's shift. Tᵢ is its
temperature, from `self_check.py`, and mᵢ its number of repeats, from `repeats.py`.
"""

import math
from itertools import accumulate, pairwise

import numpy as np

from ...arrays import Floats
from ...cancel import checkpoint
from ...errors import InputError
from ..sampler.sampling import WALKERS
from .evidence import Evidence
from .prior import CLOUD
from .repeats import repeats_of
from .unknowns import Unknowns

STARTS, BLOCK = 4096, 1024  # states among which the walkers start; so many are weighed at a time


class Posterior:
    """The joint posterior of some shots, as a `Target` of the sampler.

    A *state* has the coordinates of the shared values, and then those of each shot in turn.
    """

    def __init__(self, unknowns: Unknowns, shots: list[Evidence]) -> None:
        self.unknowns, self.shots, self._repeats = unknowns, shots, repeats_of(shots)
        self._values = len(unknowns.shared)
        self._tilt = np.array([unknown.tilt for unknown in unknowns.shared])
        ends = list(accumulate([self._values, *(shot.own_count for shot in shots)]))
        self.dimensions, self._of_shot = ends[-1], [slice(*pair) for pair in pairwise(ends)]
        self.shared, self.own = self._values, self._of_shot
        if self.dimensions == self._values + 1:  # one more is not worth a step of its own
            self.shared, self.own = self.dimensions, [slice(0, 0)] * len(shots)

    def split(self, states: Floats, shot: int) -> tuple[Floats, Floats]:
        """The shared coordinates of `... × dimensions` states, and one shot's own."""
        return states[..., : self._values], states[..., self._of_shot[shot]]

    def log_prior(self, states: Floats) -> Floats:
        return states[:, : self._values] @ self._tilt

    def log_term(self, states: Floats, shot: int) -> Floats:
        return self.shots[shot].log_term(*self.split(states, shot)) / self._repeats[shot]

    def _log_likelihood(self, states: Floats) -> Floats:
        checkpoint()
        return np.sum([self.log_term(states, shot) for shot in range(len(self.shots))], axis=0)

    def prior_draws(self, rng: np.random.Generator) -> Floats:
        """States from the prior. A model's own draws are used, as they keep to its constraints."""
        states, clouds = rng.random((CLOUD, self.dimensions)), {}
        for column, unknown in enumerate(self.unknowns.shared):
            prior, place = unknown.uses[0].set_up.prior, unknown.uses[0].place
            if prior not in clouds:
                clouds[prior] = np.resize(rng.permutation(prior.cloud), (CLOUD, len(prior.varies)))
            if not unknown.stated:
                points = clouds[prior][:, place]
                states[:, column] = (points - points.min()) / np.ptp(points)
        for index, shot in enumerate(self.shots):
            states = states[shot.allows(shot.scenarios(*self.split(states, index)))]
        if len(states) < WALKERS:
            raise InputError(
                "The values that are set lie outside the training design, where the model cannot "
                "be trusted. Check them and their units."
            )
        return states[:STARTS]

    def starts(self, prior_draws: Floats, rng: np.random.Generator) -> Floats:
        """The walkers' first states, by sampling-importance-resampling from the prior.

        Taking the largest of log weight + Gumbel noise resamples without replacement.
        """
        blocks = np.array_split(prior_draws, math.ceil(len(prior_draws) / BLOCK))
        log_weights = np.concatenate([self._log_likelihood(block) for block in blocks])
        return prior_draws[np.argsort(-log_weights - rng.gumbel(size=len(log_weights)))[:WALKERS]]

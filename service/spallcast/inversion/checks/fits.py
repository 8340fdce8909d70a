"""A sampled posterior, and the rougher ones that are sampled from it to check it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..model.discrepancy import Sizes
from ..model.evidence import Evidence
from ..model.posterior import Posterior
from ..progress import Progress
from ..sampler.sampling import ROUGH, WALKERS, Chain, sample


class ShotDraws(NamedTuple):
    """One shot under each draw from a posterior."""

    evidence: Evidence
    own: Floats  # its coordinates
    scenarios: Floats
    shifts: Floats
    sizes: Sizes | None  # of its discrepancy


@dataclass(frozen=True)
class Fit:
    """Draws from a posterior. `shared` has their coordinates of the shared values."""

    posterior: Posterior
    chain: Chain
    shared: Floats
    shots: list[ShotDraws]

    @classmethod
    def of(cls, posterior: Posterior, chain: Chain, rng: np.random.Generator) -> "Fit":
        shots = []
        for index, evidence in enumerate(posterior.shots):
            shared, own = posterior.split(chain.draws, index)
            scenarios, shifts, sizes = evidence.scenarios(shared, own), evidence.shifts(own), None
            if evidence.discrepant:
                sizes = evidence.discrepant.sizes(evidence.residuals(scenarios, shifts), rng)
            shots.append(ShotDraws(evidence, own, scenarios, shifts, sizes))
        return cls(posterior, chain, shared, shots)

    def without_shot(self, index: int, rng: np.random.Generator, progress: Progress) -> "Fit":
        return self._refitted([*self.shots[:index], *self.shots[index + 1 :]], rng, progress)

    def without_discrepancy(self, rng: np.random.Generator, progress: Progress) -> "Fit":
        plain = [s._replace(evidence=replace(s.evidence, discrepant=None)) for s in self.shots]
        return self._refitted(plain, rng, progress)

    def _refitted(
        self, shots: list[ShotDraws], rng: np.random.Generator, progress: Progress
    ) -> "Fit":
        """The posterior of these shots, by a short chain whose walkers start from our draws."""
        posterior = Posterior(self.posterior.unknowns, [shot.evidence for shot in shots])
        states = np.hstack([self.shared, *(shot.own for shot in shots)])
        if not posterior.dimensions:
            return Fit.of(posterior, self.chain._replace(draws=states), rng)
        past = states[len(states) % WALKERS :].reshape(-1, WALKERS, posterior.dimensions)
        return Fit.of(posterior, sample(posterior, past, rng, ROUGH, progress), rng)

"""Proposals for a Markov chain, from a mixture of Student-t densities that is fitted to its draws.

The step is the t-preconditioned Crank-Nicolson step (Grumitt, Karamanis and Seljak, 2024), taken
within the component that a walker x belongs to, which has the mean m and the Cholesky factor L:

    x' = m + √(1 − β²) (x − m) + β s L ε

Here ε is standard normal, and s is the Student-t's hidden scale, drawn given x. The step leaves the
mixture q invariant. So it is accepted with the ratio of posterior ÷ q at the two places, and where
the mixture fits, a long step is accepted in any number of dimensions. With β = 1 the proposal is a
fresh draw from q, which can cross to another mode.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from ...arrays import Floats

FREEDOM = 8  # ν: tails so heavy keep a walker from sticking where the mixture is too thin
MOST_COMPONENTS, ITERATIONS = 12, 10
PRIOR_DRAWS = 2  # a component's covariance leans toward that of all draws, as if by so many
LEAST_WEIGHT = 0.02


@dataclass(frozen=True)
class Mixture:
    weights: Floats  # components
    means: Floats  # components × dimensions
    factors: np.ndarray  # components × dimensions × dimensions: each scale matrix's L

    @classmethod
    def fitted(cls, draws: Floats, effective: float) -> "Mixture":
        """Fits draws that are in random order, and are worth so many independent ones.

        A fit that is too close would keep the walkers where they have been, and so narrow the
        posterior. So few draws get few components, whose correlations are shrunk toward zero.
        """
        dimensions, trusted = draws.shape[1], effective / 2
        components = int(np.clip(trusted / dimensions, 1, min(2 * dimensions, MOST_COMPONENTS)))
        fit = cls._by_em(draws, components)
        shrinkage = (dimensions / (dimensions + trusted * fit.weights))[:, None, None]
        covariances = fit.factors @ fit.factors.swapaxes(1, 2)
        covariances *= 1 - shrinkage * (1 - np.eye(dimensions))
        return cls(fit.weights, fit.means, np.linalg.cholesky(covariances))

    @classmethod
    def _by_em(cls, draws: Floats, components: int) -> "Mixture":
        """Fits normal components by expectation-maximisation, from the first few draws."""
        overall = np.atleast_2d(np.cov(draws.T)) + 1e-12 * np.eye(draws.shape[1])
        distances = cdist(draws[:components], draws, "mahalanobis", VI=np.linalg.inv(overall))
        membership = np.eye(components)[:, distances.argmin(axis=0)]
        for _ in range(ITERATIONS):
            counts = membership.sum(axis=1) + 1e-9
            means = membership @ draws / counts[:, None]
            departures = draws - means[:, None]
            scatter = (membership[..., None] * departures).swapaxes(1, 2) @ departures
            covariances = (scatter + PRIOR_DRAWS * overall) / (counts + PRIOR_DRAWS)[:, None, None]
            weights = counts / len(draws) + LEAST_WEIGHT
            mixture = cls(weights / weights.sum(), means, np.linalg.cholesky(covariances))
            log_normal = mixture._log_heights - mixture._mahalanobis_sq(draws) / 2
            membership = softmax(log_normal, axis=0)
        return mixture

    @cached_property
    def _log_heights(self) -> Floats:
        """ln(weight ÷ det L), `components × 1`."""
        determinants = np.log(self.factors.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return (np.log(self.weights) - determinants)[:, None]

    @cached_property
    def _whitening(self) -> np.ndarray:
        return np.linalg.inv(self.factors).swapaxes(1, 2)

    def _mahalanobis_sq(self, places: Floats) -> Floats:
        """`components × places`."""
        whitened = (places - self.means[:, None]) @ self._whitening
        return np.einsum("kni,kni->kn", whitened, whitened)

    def _log_parts(self, mahalanobis_sq: Floats) -> Floats:
        """Each component's share of ln q, up to a constant."""
        power = (FREEDOM + self.means.shape[1]) / 2
        return self._log_heights - power * np.log1p(mahalanobis_sq / FREEDOM)

    def propose(
        self, places: Floats, betas: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """A step from each of `walkers × dimensions` places, and its ln(q(x) ÷ q(x'))."""
        (walkers, dimensions), is_fresh = places.shape, betas == 1
        distances = self._mahalanobis_sq(places)
        parts = self._log_parts(distances)
        log_chances = np.where(is_fresh, np.log(self.weights)[:, None], parts)
        chosen = np.argmax(log_chances + rng.gumbel(size=parts.shape), axis=0)

        # s² is inverse-χ², and a fresh draw's knows nothing of x.
        sum_of_squares = FREEDOM + np.where(is_fresh, 0, distances[chosen, np.arange(walkers)])
        scales = np.sqrt(sum_of_squares / rng.chisquare(FREEDOM + dimensions * ~is_fresh))
        noise = (self.factors[chosen] @ rng.standard_normal((walkers, dimensions, 1)))[..., 0]
        kept = np.sqrt(1 - betas**2)[:, None] * (places - self.means[chosen])
        proposed = self.means[chosen] + kept + (betas * scales)[:, None] * noise

        there = self._log_parts(self._mahalanobis_sq(proposed))
        return proposed, np.logaddexp.reduce(parts) - np.logaddexp.reduce(there)

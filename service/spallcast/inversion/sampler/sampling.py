"""Samples a posterior by adaptive Metropolis-within-Gibbs, until its walkers agree.

Some unknowns are shared by all shots, and the rest are one shot's own. Given the shared ones, the
shots are independent. So a sweep moves the shared unknowns, and then each shot's own, which are
accepted apart. More shots then make a sweep dearer, but hardly make the chain longer. The chain
grows in stages, and each stage's proposals are fitted to the chain so far: see `mixture.py`.

The test of convergence is ArviZ's, after Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021):
the rank-normalised split R̂, which compares the spread within each half of each walker's path with
that of all of them, and the bulk effective sample size. A walker that only drifts has halves that
disagree.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import ndtr, ndtri

from ...arrays import Bools, Floats
from ...cancel import checkpoint
from ..progress import Progress, silent
from .mixture import Mixture

WALKERS, FIRST_TESTED = 64, 50
OWN_EVERY, SETTLING = 3, 30  # sweeps; a shot's own unknowns mix faster, once the walkers settle
DRAWS, FITTED = 2000, 4000  # that are returned; that a stage's proposals are fitted to
FEWEST_JUDGED, MOST_JUDGED = 25, 200  # sweeps that a diagnostic reads; a longer chain is thinned
FRESH, ACCEPTED = 0.3, 0.25  # the share of steps with β = 1; the share of the rest to be accepted


class Standard(NamedTuple):
    """When a chain has converged, and when it is given up."""

    most_r_hat: float
    fewest_effective: int
    most_sweeps: int


THOROUGH = Standard(1.05, 400, 3000)
# For a check, which needs few draws. Its walkers need only forget where they started.
ROUGH = Standard(1.3, 150, 220)


class Target(Protocol):
    """A density on the unit cube. A *state* has the shared unknowns first.

    Attributes:
        shared: The number of shared unknowns.
        own: For each shot, the places of its own unknowns. It may have none.
    """

    shared: int
    own: list[slice]

    def log_prior(self, states: Floats) -> Floats:
        """The part of the log density that only the shared unknowns enter."""

    def log_term(self, states: Floats, shot: int) -> Floats:
        """The part that one shot adds. No other shot's unknowns enter it."""


class Chain(NamedTuple):
    draws: Floats
    effective_draws: float  # the number of independent draws that the chain is worth
    converged: bool


def stages(most: int) -> Iterator[int]:
    """The chain's length after each stage, which adds a third to it."""
    length = 0
    while length < most:
        length = min(length + max(10, length // 3), most)
        yield length


def sample(
    target: Target,
    past: Floats,
    rng: np.random.Generator,
    standard: Standard = THOROUGH,
    progress: Progress = silent,
) -> Chain:
    """Walks on from a `sweeps × walkers × dimensions` past, which also gives the first proposals.

    The past is no part of the chain, whose first third is discarded as burn-in too.
    """
    kept, chain = ndtri(past.clip(1e-9, 1 - 1e-9)), list[Floats]()
    walkers = _Walkers(target, kept[-1].copy(), rng)
    for length in stages(standard.most_sweeps):
        if len(kept) >= len(past):
            walkers.adapt(kept)
        chain += [walkers.sweep() for _ in range(length - len(chain))]
        kept = np.array(chain[length // 3 :])
        if length >= min(FIRST_TESTED, standard.most_sweeps):
            effective, converged = diagnosis(kept, standard)
            progress(f"{length} sweeps, worth {effective:.0f} draws")
            if converged:
                break
    return Chain(ndtr(_drawn(kept, DRAWS, rng)), effective, converged)


def _drawn(chain: Floats, most: int, rng: np.random.Generator) -> Floats:
    """Some of a chain's places, in random order."""
    return rng.permutation(chain.reshape(-1, chain.shape[-1]))[:most]


def diagnosis(chain: Floats, standard: Standard = THOROUGH) -> tuple[float, bool]:
    """What a `sweeps × walkers × dimensions` chain is worth in draws, and if it has converged."""
    with np.errstate(invalid="ignore", divide="ignore"):  # walkers that never moved
        r_hat = np.max(array_stats.rhat(_thinned(chain).T, method="rank"))
    effective = float(_effective_sizes(chain).min())
    return effective, bool(r_hat <= standard.most_r_hat and effective >= standard.fewest_effective)


def _effective_sizes(chain: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.nan_to_num(array_stats.ess(_thinned(chain).T, method="bulk"))


def _thinned(chain: Floats) -> Floats:
    return chain[:: math.ceil(len(chain) / MOST_JUDGED)]


class _Stepper:
    """Proposes the steps of one block of unknowns, and learns how long they should be."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._beta, self._outcomes = rng, 0.5, list[Bools]()

    def adapt(self, chain: Floats) -> None:
        effective = WALKERS if len(chain) < FEWEST_JUDGED else np.median(_effective_sizes(chain))
        self._mixture = Mixture.fitted(_drawn(chain, FITTED, self._rng), float(effective))
        if self._outcomes:
            share = np.concatenate(self._outcomes).mean()
            self._beta = min(self._beta * np.exp(3 * (share - ACCEPTED)), 1)
        self._outcomes = []

    def propose(self, places: Floats) -> Floats:
        betas = np.minimum(self._beta * self._rng.uniform(0.5, 1.5, len(places)), 1)
        self._is_fresh = self._rng.random(len(places)) < FRESH
        betas[self._is_fresh] = 1
        proposed, self._log_correction = self._mixture.propose(places, betas, self._rng)
        return proposed

    def accepts(self, gain: Floats) -> Bools:
        """Which of the last proposals are taken, given their gain in log density."""
        accepted = -self._rng.exponential(size=len(gain)) < gain + self._log_correction
        self._outcomes.append(accepted[~self._is_fresh])
        return accepted


class _Walkers:
    """The walkers' `places`: the probits of their states, which have no ends.

    A shot's own unknowns often follow the shared ones, as a clock's offset follows the speed of
    sound. So they are regressed on the shared states. A shared step carries them along by that
    regression, and their own steps move only the residual.
    """

    def __init__(self, target: Target, places: Floats, rng: np.random.Generator) -> None:
        self._target, self.places = target, places
        self._terms, self._sweeps = self._terms_at(self.places), 0
        self._shared = _Stepper(rng) if target.shared else None
        self._own = {
            shot: _Stepper(rng) for shot, own in enumerate(target.own) if own.stop > own.start
        }

    def adapt(self, chain: Floats) -> None:
        """Fits the proposals to a `sweeps × walkers × dimensions` chain."""
        shared, places = self._target.shared, chain.reshape(-1, chain.shape[-1])
        features = ndtr(places[:, :shared])
        self._slopes = np.linalg.lstsq(features - features.mean(axis=0), places[:, shared:])[0]
        if self._shared:
            self._shared.adapt(chain[..., :shared])
        residuals = chain - self._carried(chain[..., :shared])
        for shot, stepper in self._own.items():
            stepper.adapt(residuals[..., self._target.own[shot]])

    def _carried(self, shared: Floats) -> Floats:
        """Shared unknowns, with the part of the others that follows them."""
        return np.concatenate([shared, ndtr(shared) @ self._slopes], axis=-1)

    def sweep(self) -> Floats:
        checkpoint()
        if self._shared:
            self._step_shared(self._shared)
        self._sweeps += 1
        if self._sweeps % OWN_EVERY == 0 or self._sweeps < SETTLING or not self._shared:
            for shot, stepper in self._own.items():
                self._step_own(shot, stepper)
        return self.places.copy()

    def _step_shared(self, stepper: _Stepper) -> None:
        shared = self.places[:, : self._target.shared]
        proposed = self.places - self._carried(shared) + self._carried(stepper.propose(shared))
        terms = self._terms_at(proposed)
        accepted = stepper.accepts(terms.sum(axis=1) - self._terms.sum(axis=1))
        self.places[accepted], self._terms[accepted] = proposed[accepted], terms[accepted]

    def _step_own(self, shot: int, stepper: _Stepper) -> None:
        own, proposed = self._target.own[shot], self.places.copy()
        following = self._carried(self.places[:, : self._target.shared])[:, own]
        proposed[:, own] = following + stepper.propose(self.places[:, own] - following)
        term = self._term_at(proposed, shot)
        accepted = stepper.accepts(term - self._terms[:, shot])
        self.places[accepted], self._terms[accepted, shot] = proposed[accepted], term[accepted]

    def _terms_at(self, places: Floats) -> Floats:
        """Each shot's part of the log density, and last the prior's: `walkers × (shots + 1)`."""
        of_shots = [self._term_at(places, shot) for shot in range(len(self._target.own))]
        jacobian = _log_jacobian(places[:, : self._target.shared])
        prior = self._target.log_prior(ndtr(places)) + jacobian
        return np.column_stack([*of_shots, prior])

    def _term_at(self, places: Floats, shot: int) -> Floats:
        jacobian = _log_jacobian(places[:, self._target.own[shot]])
        return self._target.log_term(ndtr(places), shot) + jacobian


def _log_jacobian(places: Floats) -> Floats:
    """Of the map from probits to the cube, up to a constant."""
    return -np.sum(places**2, axis=1) / 2

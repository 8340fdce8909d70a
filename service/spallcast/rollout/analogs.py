"""Rollouts that borrow their surprises from training runs with a similar window.

Every path obeys  row[t] = propagator · window + innovation[t],  where the innovations are those
of one training run, its analog. The path therefore follows its analog's future, sudden spall
included, while the propagator carries forward whatever the two windows differ by.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, windows_of
from ..cancel import checkpoint
from ..model.bundle import Bundle
from ..model.card import Physics
from ..model.graph import UNKNOWN_STEP, Graph
from .feedback import Course, Leash, moments, stretches

MOST_CANDIDATES = 20_000  # bounds the cost of a search without a step


def summary(windows: Floats) -> Floats:
    """`3k × ...` features to match on: each channel's last value, mean and mean |change|."""
    change = np.abs(np.diff(windows, axis=-2)).sum(axis=-2) / windows.shape[-2]
    parts = np.concatenate([windows[..., -1, :], windows.mean(axis=-2), change], axis=-1)
    return np.ascontiguousarray(parts.T)


class Library:
    """Every window of the training runs. An *entry* is a window's index here."""

    def __init__(self, runs: list[Floats], window: int) -> None:
        self.runs, self.window = runs, window
        counts = [len(run) - window for run in runs]
        self.run_of = np.repeat(np.arange(len(runs)), counts)
        self.lengths = np.array(counts) + window
        self.first_entry = np.cumsum([0, *counts[:-1]])
        self.last_entry = np.cumsum(counts) - 1

    @cached_property
    def _summaries(self) -> Floats:
        return np.hstack([summary(windows_of(run, self.window)) for run in self.runs])

    @cached_property
    def _scale(self) -> Floats:
        spread = self._summaries.std(axis=1)
        return np.where(spread > 0, spread, np.inf)

    @cached_property
    def everywhere(self) -> Ints:
        """All entries, shuffled so that ties favour no part of the run."""
        return np.random.default_rng(0).permutation(len(self.run_of))[:MOST_CANDIDATES]

    def at_step(self, step: int) -> Ints:
        """The entries whose next row is row `step` of its run."""
        return (self.first_entry + step - self.window)[
            (self.window <= step) & (step < self.lengths)
        ]

    def by_likeness(self, window: Floats, entries: Ints) -> Ints:
        """`entries`, those most like `window` first."""
        candidates = self._summaries[:, entries]
        scale = candidates.std(axis=1) + 1e-3 * self._scale
        gaps = (candidates - summary(window)[:, None]) / scale[:, None]
        return entries[np.einsum("ij,ij->j", gaps, gaps).argsort(kind="stable")]

    def analogs(self, window: Floats, step: int, without_run: int | None = None) -> Ints:
        """The candidates for `window`, best first: at its step, if enough runs reach that."""
        entries = self.at_step(step)
        if len(entries) < 3:
            entries = self.everywhere
        if without_run is not None:
            entries = entries[self.run_of[entries] != without_run]
        return self.by_likeness(window, entries)


def draw(ranked: Ints, reach: float, samples: int, rng: np.random.Generator) -> Ints:
    """Stratified draws whose chance falls by a factor e over each share `reach` of `ranked`."""
    uniform = (rng.permutation(samples) + rng.random(samples)) / samples
    share = -reach * np.log1p(uniform * np.expm1(-1 / reach))
    return ranked[np.minimum((share * len(ranked)).astype(int), len(ranked) - 1)]


class Follower:
    """Rolls a window forward on the innovations of library entries."""

    def __init__(
        self, library: Library, propagator: Floats, successors: list[int], physics: Physics
    ) -> None:
        self._propagator, self._physics = propagator, physics
        self._library = library
        self._next = np.arange(1, len(library.run_of) + 1)
        self._next[library.last_entry] = successors

    @cached_property
    def innovations(self) -> Floats:
        """`k × entries`: what the propagator misses of the row after each window."""
        d, weights = self._library.window, self._propagator
        missed = [
            run[d:] - windows_of(run, d).reshape(-1, len(weights)) @ weights
            for run in self._library.runs
        ]
        return np.ascontiguousarray(np.concatenate(missed).T)

    def paths(self, window: Floats, entries: Ints, lengths: Iterable[int]) -> Iterator[Floats]:
        """One path for each entry, in stretches of `length × len(entries) × k`."""
        d, k = window.shape
        entries, copies = np.unique(entries, return_inverse=True)
        # Paths run along the last axis, so that each window is one contiguous matrix.
        rows, weights = np.repeat(window[:, :, None], len(entries), 2), self._propagator.T.copy()
        for length in lengths:
            checkpoint()
            rows = np.concatenate([rows[-d:], np.empty((length, k, len(entries)))])
            flat = rows.reshape(-1, len(entries))
            with np.errstate(over="ignore", invalid="ignore"):  # the leash reports these
                for ahead in range(length):
                    row = np.dot(weights, flat[ahead * k : (ahead + d) * k], out=rows[ahead + d])
                    row += self.innovations.take(entries, axis=1)
                    self._physics.confine(row.T, rows[ahead + d - 1].T)
                    entries = self._next.take(entries)
            yield rows[d:].take(copies, axis=2).swapaxes(1, 2)


class AnalogRollout:
    """The sampled rollout of a bundle that has `analogs` settings."""

    def __init__(self, graph: Graph, bundle: Bundle) -> None:
        manifest, settings = bundle.manifest, bundle.manifest.analogs
        assert settings is not None
        self.longest_horizon = settings.with_step.horizons[-1]
        self._graph, self._settings = graph, settings
        self._steps = range(manifest.window, manifest.domain.steps)
        self._physics, self._leash = Physics(manifest.channels), Leash(manifest)
        self._library = Library(bundle.runs, manifest.window)
        self._follower = Follower(
            self._library, np.array(settings.propagator), settings.successors, self._physics
        )

    def of_samples(
        self, window: Floats, step: int, horizon: int, samples: int, rng: np.random.Generator
    ) -> Iterator[Course]:
        matching = self._settings.with_step if step in self._steps else self._settings.without_step
        with np.errstate(over="ignore", invalid="ignore"):  # a huge window diverges below
            ranked = self._library.analogs(window, step if matching.same_step else UNKNOWN_STEP)
        entries = draw(ranked, matching.reach, samples, rng)
        familiar = self._graph(window[None], np.array([step])).novelty[0] <= 1
        floor, rising = np.diag(np.square(self._settings.floor)), self._physics.largest_drop == 0
        done, previous = 0, window[-1]
        for paths in self._follower.paths(window, entries, map(len, stretches(horizon, samples))):
            self._leash.check(paths, done)
            mean, covariance = moments(paths, floor)
            # Averaging can miss a bound by a rounding error.
            mean[:, rising] = np.maximum.accumulate(mean[:, rising])
            done, previous = done + len(paths), self._physics.confine(mean, previous)[-1]
            yield Course(mean, covariance, np.full(len(paths), familiar), paths)

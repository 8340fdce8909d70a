"""How likely a shot's averages are under a scenario, given the errors that the emulator makes.

    error ÷ σ(scenario)  ─ asinh ─▶  a multivariate Student-t

σ is that of the left-out errors of like runs, with the instrument's noise. The rest is fitted to
the left-out errors too: how they move together in time, and how heavy their tails are.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln

from ..arrays import Floats, Ints
from ..model.inputs import Inputs
from ..rollout.forecast import Forecaster
from ..rollout.neighbours import LEAST_SPREAD
from .traces import Trace

FOLDS = 8
SHIFTS = 5  # at which the runs' errors are taken, within the clock's offset
KNEES, SHRINKAGES, FREEDOMS = (0.5, 1, 2, 8), (0.003, 0.03, 0.1, 0.3, 0.6), (3, 6, 15, 50)


class Expectation(NamedTuple):
    """Of m scenarios, each with a shift."""

    mean: Floats  # m × bins
    local: Floats  # m × bins: the squared errors of the runs that are like it
    stretch: Floats  # m × 1: of their variance, where it is more isolated than they are
    weights: csr_array  # m × runs, in `local`


class Law(NamedTuple):
    knee: float  # beyond so many σ, an error counts by its logarithm
    freedom: float
    second: Floats  # the scale matrix
    whitening: Floats

    @classmethod
    def of(cls, scores: Floats, knee: float, shrinkage: float, freedom: float) -> "Law":
        bent = knee * np.arcsinh(scores.reshape(-1, scores.shape[-1]) / knee)
        second = bent.T @ bent / len(bent) * (freedom - 2) / freedom
        usual = second.diagonal().mean() + 1e-12
        second = (1 - shrinkage) * second + shrinkage * usual * np.eye(len(second))
        return cls(knee, freedom, second, _whitening(second))

    def __call__(self, scores: np.ndarray) -> tuple[Floats, np.ndarray]:
        """The log density of each row of scores, and the scores as bent. Their type is kept."""
        count, scaled = scores.shape[-1], scores / self.knee
        root = np.sqrt(1 + scaled * scaled)
        bent = self.knee * np.copysign(np.log(np.abs(scaled) + root), scaled)  # arcsinh, from root
        distance = _sums((bent @ self.whitening.astype(scores.dtype)) ** 2)
        power = (self.freedom + count) / 2
        constant = gammaln(power) - gammaln(self.freedom / 2) - count / 2 * np.log(self.freedom)
        constant += np.log(self.whitening.diagonal()).sum()
        return constant - power * np.log1p(distance / self.freedom) - _sums(np.log(root)), bent

    def distances(self, bent: np.ndarray, groups: Floats) -> np.ndarray:
        """Squared, of each group of bins by itself. `groups` is 1 at `bin × its group`."""
        apart = _whitening(self.second * (groups @ groups.T)).astype(bent.dtype)
        return (bent @ apart) ** 2 @ groups.astype(bent.dtype)


def _whitening(second: Floats) -> Floats:
    return np.linalg.inv(np.linalg.cholesky(second)).T


class Likelihood:
    """For any shot that has these traces' times and noise. Bins are in units of `scale`.

    Attributes:
        errors: Each run's left-out error with noise, `runs × SHIFTS × bins`; at `shifts`, in rows.
        by_trace: `bins × traces`. It sums each trace's bins.
        law: Fitted to all runs. `laws` has, for each run, one that was fitted without its fold.
    """

    def __init__(self, forecaster: Forecaster, traces: list[Trace], most_shift: float) -> None:
        self._forecaster, self._traces, self.most_shift = forecaster, traces, most_shift
        left_out, rng = forecaster.errors, np.random.default_rng(0)
        count = len(left_out.errors)
        sizes = np.abs(forecaster.left_out).max(axis=(0, 1))
        self.scale = self._by_bin([sizes[trace.channel] or 1.0 for trace in traces])
        self.by_trace = np.eye(len(traces))[self._by_bin(list(range(len(traces))))]
        floor = forecaster.settings.floor or np.zeros(len(sizes))
        noise = np.concatenate([trace.noise**2 / trace.rows for trace in traces]) / self.scale**2
        self._least = noise + LEAST_SPREAD**2
        self._least += (self._by_bin([floor[trace.channel] for trace in traces]) / self.scale) ** 2
        strata = (np.arange(SHIFTS) + rng.random((count, SHIFTS))) / SHIFTS
        self.shifts = most_shift * (2 * strata - 1)
        errors = np.stack([self.averages(left_out.errors, own) for own in self.shifts.T], axis=1)
        self._squares = np.mean(errors**2, axis=1)
        self.errors = errors + np.sqrt(self._least) * rng.standard_normal(errors.shape)
        own = self.expect(forecaster.scenarios, np.zeros(count), np.arange(count))
        scores = self.errors / self.sigma(own)[:, None]
        self.law, self.laws = _best_laws(scores, np.arange(count) % FOLDS)

    def _by_bin(self, values: list) -> np.ndarray:
        return np.repeat(values, [len(trace.values) for trace in self._traces])

    def averages(self, runs: Floats, shifts: Floats) -> Floats:
        """What the instrument would give of `m × T × k` runs, on clocks so many rows late."""
        if self.most_shift:
            steps = runs.shape[1]
            whole, part = np.divmod(-shifts[:, None], 1)
            rows = (whole.astype(int) + np.arange(steps + 1)).clip(0, steps - 1)
        parts = []
        for trace in self._traces:
            series = runs[..., trace.channel]
            if self.most_shift:
                series = np.take_along_axis(series, rows, axis=1)
                early, late = series[:, :-1] @ trace.averaging, series[:, 1:] @ trace.averaging
                parts.append(early + part * (late - early))
            else:
                parts.append(np.ascontiguousarray(series) @ trace.averaging)
        return np.hstack(parts) / self.scale

    def expect(self, scenarios: Floats, shifts: Floats, without: Ints | None = None) -> Expectation:
        forecaster = self._forecaster
        means = forecaster.means(Inputs(scenario=scenarios))
        near = forecaster.errors.neighbours(scenarios, means, forecaster.settings, without)
        starts = np.arange(0, near.runs.size + 1, near.runs.shape[1])
        shape = len(means), len(self._squares)
        weights = csr_array((near.weights.ravel(), near.runs.ravel(), starts), shape)
        mean, local = self.averages(means, shifts), weights @ self._squares
        return Expectation(mean, local, near.stretch[:, None] ** 2, weights)

    def sigma(self, expected: Expectation) -> Floats:
        pooling = self._forecaster.settings.pooling
        variance = (1 - pooling) * expected.local + pooling * self._squares.mean(axis=0)
        return np.sqrt(expected.stretch * variance + self._least)

    def sigma_without(self, expected: Expectation, share: Floats, run: int) -> Floats:
        """As if a run, which has this `share` in each scenario's weights, were not known."""
        share = np.minimum(share, 0.99)[:, None]
        local = np.maximum(expected.local - share * self._squares[run], 0) / (1 - share)
        return self.sigma(expected._replace(local=local))


def log_likelihood(
    law: Law, measured: np.ndarray, mean: np.ndarray, sigma: np.ndarray
) -> tuple[Floats, np.ndarray]:
    """And the scores as bent."""
    density, bent = law((measured - mean) / sigma)
    return density - _sums(np.log(sigma)), bent


def _sums(values: Floats) -> Floats:
    """Along the last axis, which is too short for numpy's own sum to be quick."""
    return values @ np.ones(values.shape[-1], values.dtype)


def _best_laws(scores: Floats, folds: Ints) -> tuple[Law, list[Law]]:
    """The settings are those under which the runs left out are likeliest."""

    def without_each(*settings: float) -> list[Law]:
        return [Law.of(scores[folds != fold], *settings) for fold in np.unique(folds)]

    def merit(settings: tuple[float, ...]) -> float:
        laws = enumerate(without_each(*settings))
        return sum(law(scores[folds == fold])[0].sum() for fold, law in laws)

    best = max(product(KNEES, SHRINKAGES, FREEDOMS), key=merit)
    laws = without_each(*best)
    return Law.of(scores, *best), [laws[fold] for fold in folds]

"""The likelihood of a shot's bins under a scenario, given the errors that the emulator makes.

    (measured − forecast(scenario)) ÷ σ(scenario)  has the density in `student.py`

σ is borrowed from the left-out errors of like runs, as a forecast's is, and the instrument's noise
is added. The density is fitted to the left-out errors too: how they move together in time, and
how heavy their tails are.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import sparray

from ...arrays import Floats, Ints
from ...model.inputs import Inputs
from ...rollout.forecast import Forecaster
from ...rollout.neighbours import LEAST_SPREAD, borrowed_variance, mean_without
from ..shots.traces import Trace
from .student import AsinhStudentT, cross_validated, row_sums

FOLDS = 8
SHIFTS = 5  # at which each run's error is taken, within the range of the clock's offset
SHIFTS_TRIED = 33  # to find the best


class BinnedForecast(NamedTuple):
    """What the instrument should read for each of m scenarios, each with its own clock's shift."""

    mean: Floats  # m × bins
    local: Floats  # m × bins: the weighted mean of its neighbours' squared errors
    pooled: Floats  # bins, or m × bins where runs are held out: the same mean over all runs
    stretch: Floats  # m × 1: the factor on their errors, where it is more isolated than they are
    weights: sparray  # m × runs: each run's weight in `local`


class Likelihood:
    """The likelihood of any shot that has these traces' times and noise.

    Attributes:
        most_shift: How far the shot's clock may be off, in the model's rows.
        scale: Each bin's unit, which is its channel's largest size. All values here are in it.
        by_trace: `bins × traces`: 1 where a bin belongs to a trace.
        shifts: `runs × SHIFTS`: a stratified sample of the clock's offset for each run.
        usual_variance: That of each bin's error and noise, over all the runs.
        errors: `runs × SHIFTS × bins`: each run's left-out error at those shifts, with noise.
        density: That of the standardised errors, fitted to all the runs.
        density_without: For each run, one that was fitted without its fold.
    """

    def __init__(self, forecaster: Forecaster, traces: list[Trace], most_shift: float) -> None:
        self._forecaster, self._traces, self.most_shift = forecaster, traces, most_shift
        run_errors, rng = forecaster.errors.errors, np.random.default_rng(0)
        runs = np.arange(len(run_errors))
        sizes = np.abs(forecaster.left_out).max(axis=(0, 1))
        self.scale = self._by_bin([sizes[trace.channel] or 1.0 for trace in traces])
        self.by_trace = np.eye(len(traces))[self._by_bin(list(range(len(traces))))]

        noise = np.concatenate([trace.variance for trace in traces]) / self.scale**2
        floors = forecaster.settings.floor or np.zeros(len(sizes))
        floor = self._by_bin([floors[trace.channel] for trace in traces]) / self.scale
        self._noise_variance = noise + LEAST_SPREAD**2 + floor**2

        strata = (np.arange(SHIFTS) + rng.random((len(runs), SHIFTS))) / SHIFTS
        self.shifts = most_shift * (2 * strata - 1)
        errors = np.stack([self.binned(run_errors, shifts) for shifts in self.shifts.T], axis=1)
        self._squares = np.mean(errors**2, axis=1)
        self._pooled = self._squares.mean(axis=0)
        self.usual_variance = self._pooled + self._noise_variance
        self.errors = errors + np.sqrt(self._noise_variance) * rng.standard_normal(errors.shape)

        held_out = self.forecast(forecaster.scenarios, np.zeros(len(runs)), runs)
        standardised = self.errors / self.sigma(held_out)[:, None]
        self.density, self.density_without = cross_validated(standardised, runs % FOLDS)

    def _by_bin(self, by_trace: list) -> np.ndarray:
        """Repeats each trace's value for all of its bins."""
        return np.repeat(by_trace, [len(trace.values) for trace in self._traces])

    def binned(self, runs: Floats, shifts: Floats) -> Floats:
        """The `m × bins` averages of `m × T × k` runs, on clocks that are `shifts` rows late.

        Between two whole rows of shift, the averages are interpolated linearly.
        """
        if not shifts.any():
            by_trace = [
                np.ascontiguousarray(runs[..., trace.channel]) @ trace.averaging
                for trace in self._traces
            ]
            return np.hstack(by_trace) / self.scale
        steps, by_trace = runs.shape[1], []
        whole, fraction = np.divmod(-shifts[:, None], 1)
        rows = (whole.astype(int) + np.arange(steps + 1)).clip(0, steps - 1)
        for trace in self._traces:
            series = np.take_along_axis(runs[..., trace.channel], rows, axis=1)
            early, late = series[:, :-1] @ trace.averaging, series[:, 1:] @ trace.averaging
            by_trace.append(early + fraction * (late - early))
        return np.hstack(by_trace) / self.scale

    def registered(self, runs: Floats, measured: Floats) -> tuple[Floats, Floats]:
        """For each run, the shift that brings it nearest to the shot, and its Cauchy loss there."""
        tried = self.most_shift * np.linspace(-1, 1, SHIFTS_TRIED if self.most_shift else 1)
        misses = (
            np.array([self.binned(runs, np.full(len(runs), shift)) for shift in tried]) - measured
        )
        losses = np.log1p(misses**2 / self.usual_variance).sum(axis=2)
        return tried[losses.argmin(axis=0)], losses.min(axis=0)

    def forecast(
        self, scenarios: Floats, shifts: Floats, held_out: Ints | None = None
    ) -> BinnedForecast:
        """Forecasts the bins. A scenario that is a run's own names that run in `held_out`.

        With `clocks × m` shifts, the `mean` is `clocks × m × bins`.
        """
        forecaster = self._forecaster
        means = forecaster.means(Inputs(scenario=scenarios))
        neighbours = forecaster.errors.neighbours(scenarios, means, forecaster.settings, held_out)
        weights = neighbours.matrix(len(self._squares))
        pooled = self._pooled if held_out is None else self._pooled_without(held_out)
        by_clock = [self.binned(means, clock) for clock in np.atleast_2d(shifts)]
        mean, local = np.reshape(by_clock, (*shifts.shape, -1)), weights @ self._squares
        return BinnedForecast(mean, local, pooled, neighbours.stretch[:, None], weights)

    def _pooled_without(self, held_out: Ints | int) -> Floats:
        return mean_without(self._pooled, self._squares[held_out], 1 / len(self._squares))

    def without(self, forecast: BinnedForecast, run: int) -> BinnedForecast:
        """The forecast as it would be if this run's errors were not known."""
        weights = forecast.weights[:, [run]].toarray()
        near, local = np.flatnonzero(weights), forecast.local.copy()
        local[near] = mean_without(local[near], self._squares[run], np.minimum(weights[near], 0.99))
        return forecast._replace(local=local, pooled=self._pooled_without(run).astype(local.dtype))

    def sigma(self, forecast: BinnedForecast) -> Floats:
        """Each bin's σ, `m × bins`: the emulator's error and the instrument's noise together."""
        pooling = self._forecaster.settings.pooling
        variance = borrowed_variance(forecast.local, forecast.pooled, pooling)
        variance *= forecast.stretch**2
        variance += self._noise_variance.astype(variance.dtype)
        return np.sqrt(variance, out=variance)


def log_likelihood(
    density: AsinhStudentT, measured: np.ndarray, mean: np.ndarray, sigma: np.ndarray
) -> tuple[Floats, np.ndarray]:
    """The log-likelihood of the measured bins under each row of `mean` and `sigma`.

    It is ln p((measured − mean) ÷ σ) − Σ ln σ. The compressed errors come with it, for
    `AsinhStudentT.distances`.
    """
    log_density, compressed = density.log_density((measured - mean) / sigma)
    return log_density - row_sums(np.log(sigma)), compressed

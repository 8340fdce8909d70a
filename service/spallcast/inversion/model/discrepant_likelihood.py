"""The likelihood of a shot's bins when a discrepancy of unknown size is allowed for.

The residuals r = measured − forecast have a Student-t density, whose covariance is

    Σ = the emulator's error and the noise + height² H + that of the timing + gain² y yᵀ

H is the covariance of the process in height, and y has the measured bins. An error in time moves a
bin by as much as shifting the run does. The three sizes are summed out over a `GRID`, on which
their prior is even by decades.

Any scenario that fits has a forecast like the shot. So the emulator's error and the effect of a
shift are taken once, from the forecasts that are most like it. Σ then depends on the sizes alone,
and is factorised beforehand. With Σ₀ for all but H's term, one generalised eigenproblem,
H w = λ Σ₀ w, serves every height:

    rᵀ Σ⁻¹ r = Σⱼ (wⱼ · r)² / (1 + height² λⱼ)
"""

from itertools import product

import numpy as np
from scipy.linalg import eigh

from ...arrays import Floats
from ...model.inputs import Inputs
from ...surrogate.variables import evenly
from ..shots.traces import Trace
from .discrepancy import Sizes
from .likelihood import Likelihood
from .set_up import SetUp

GRID = Sizes(np.logspace(-3, 0, 13), np.logspace(-3.5, -1, 6), np.logspace(-2.5, -1.5, 3))
FREEDOM = 5
TRIED, LIKEST = 2048, 16  # draws from the prior; those of them that stand for a fit


class DiscrepantLikelihood:
    """That of one shot's `measured` bins, which are in the scale of its plain `likelihood`."""

    def __init__(
        self, set_up: SetUp, likelihood: Likelihood, traces: list[Trace], measured: Floats
    ) -> None:
        scenarios, shifts = _likest(set_up, likelihood, measured)
        same_trace = likelihood.by_trace @ likelihood.by_trace.T
        self._of_height = _of_height(set_up, likelihood, traces) * same_trace
        self._of_gain = np.outer(measured, measured) * same_trace
        peaks = set_up.discrepancy.peak[[trace.channel for trace in traces]]
        self._peaks, self._bins = likelihood.by_trace @ peaks / likelihood.scale, len(measured)

        # There is one Σ₀ for each pair of a timing and a gain.
        of_emulator = _of_emulator(likelihood, scenarios, shifts)
        of_timings = _of_timings(set_up, likelihood, traces, scenarios, shifts)
        pairs = product(of_timings, GRID.gain)
        bases = [of_emulator + of_timing + gain**2 * self._of_gain for of_timing, gain in pairs]
        values, vectors = zip(*(eigh(self._of_height, base) for base in bases), strict=True)
        variances = 1 + np.maximum(values, 0)[..., None] * GRID.height**2  # pairs × bins × heights
        self._vectors, self._precisions = np.array(vectors), 1 / variances
        of_bases = np.linalg.slogdet(bases).logabsdet
        self._log_determinants = of_bases[:, None] + np.log(variances).sum(axis=1)

    def _mahalanobis_sq(self, residuals: Floats) -> Floats:
        """Of `m × bins` residuals in each cell of the grid: `m × pairs × heights`."""
        return ((residuals @ self._vectors) ** 2 @ self._precisions).swapaxes(0, 1)

    def _log_densities(self, mahalanobis_sq: Floats) -> Floats:
        power = (FREEDOM + self._bins) / 2
        return -self._log_determinants / 2 - power * np.log1p(mahalanobis_sq / (FREEDOM - 2))

    def log_density(self, residuals: Floats) -> Floats:
        """Of each row of residuals, summed over the grid, up to a constant."""
        by_cell = self._log_densities(self._mahalanobis_sq(residuals))
        largest = by_cell.max(axis=(1, 2))
        return largest + np.log(np.exp(by_cell - largest[:, None, None]).sum(axis=(1, 2)))

    def sizes(self, residuals: Floats, rng: np.random.Generator) -> Sizes:
        """A draw from the sizes' posterior, for each row of residuals.

        A Student-t is a normal whose variance has a random factor. The sizes take that in.
        """
        distances = self._mahalanobis_sq(residuals)
        log_weights = self._log_densities(distances) + rng.gumbel(size=distances.shape)
        cells = log_weights.reshape(len(residuals), -1).argmax(axis=1)
        distance = distances.reshape(len(residuals), -1)[np.arange(len(cells)), cells]
        chi_squared = rng.chisquare(FREEDOM + self._bins, len(cells))
        factor = np.sqrt((FREEDOM - 2 + distance) / chi_squared)
        shape = len(GRID.timing), len(GRID.gain), len(GRID.height)
        timing, gain, height = np.unravel_index(cells, shape)
        return Sizes(
            factor * GRID.height[height], factor * GRID.timing[timing], factor * GRID.gain[gain]
        )

    def variances(self, sizes: Sizes) -> Floats:
        """That of each bin's discrepancy in height and gain together, `m × bins`."""
        of_height = np.outer(sizes.height**2, self._of_height.diagonal())
        return of_height + np.outer(sizes.gain**2, self._of_gain.diagonal())

    def share_of_peak(self, sizes: Sizes) -> Floats:
        """The same as one root mean square over the bins, for each draw."""
        return np.sqrt(np.mean(self.variances(sizes) / self._peaks**2, axis=1))


def _likest(set_up: SetUp, likelihood: Likelihood, measured: Floats) -> tuple[Floats, Floats]:
    """The scenarios and shifts whose forecasts are nearest to the shot."""
    prior = set_up.prior
    scenarios = prior.scale.scenarios(prior.cloud[evenly(len(prior.cloud), TRIED)])
    runs = set_up.forecaster.means(Inputs(scenario=scenarios))
    shifts, losses = likelihood.registered(runs, measured)
    best = losses.argsort()[:LIKEST]
    return scenarios[best], shifts[best]


def _of_emulator(likelihood: Likelihood, scenarios: Floats, shifts: Floats) -> Floats:
    """The covariance of the emulator's error and the noise, on average over these scenarios."""
    sigmas = likelihood.sigma(likelihood.forecast(scenarios, shifts))
    scale_matrix = likelihood.density.scale_matrix
    stretch = np.sqrt(np.mean(sigmas**2, axis=0) / scale_matrix.diagonal())
    return scale_matrix * np.outer(stretch, stretch)


def _of_height(set_up: SetUp, likelihood: Likelihood, traces: list[Trace]) -> Floats:
    """H, as if one process drove all the channels."""
    form = set_up.discrepancy
    by_trace = [(t.averaging.T * form.envelope[:, t.channel]) @ form.basis for t in traces]
    waves = np.vstack(by_trace) / likelihood.scale[:, None]
    return waves @ waves.T


def _of_timings(
    set_up: SetUp, likelihood: Likelihood, traces: list[Trace], scenarios: Floats, shifts: Floats
) -> list[Floats]:
    """The covariance that each timing on the grid gives, by a central difference of that size."""
    form, runs = set_up.discrepancy, set_up.forecaster.means(Inputs(scenario=scenarios))
    waves, covariances = np.vstack([trace.averaging.T @ form.basis for trace in traces]), []
    for rows in form.in_rows(GRID.timing):
        late, early = likelihood.binned(runs, shifts + rows), likelihood.binned(runs, shifts - rows)
        moved = (late - early) / 2
        covariances.append(moved.T @ moved / len(moved) * (waves @ waves.T))
    return covariances

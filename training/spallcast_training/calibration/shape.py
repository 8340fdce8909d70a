"""Fits the `Shape` of one channel's errors, by penalised maximum likelihood.

A value at a declared limit is *censored*: it says only that the error was at least so large. That
is how a band learns the chance that a crack has not moved at all.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, stats
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logit

from spallcast.arrays import Bools, Floats, Ints
from spallcast.uncertainty.shape import FREEDOM, Shape, Situation, between_knots, knot_weights

_POSITIVE = np.array([0.05, 0.15, 0.3, 0.5, 0.75, 1, 1.4, 2, 3, 5, 10, 30, 300])
MISSES = np.concatenate([-_POSITIVE[::-1], [0], _POSITIVE])
ZERO = len(_POSITIVE)  # the index of the miss 0
_USUAL = stats.t(FREEDOM, scale=(1 - 2 / FREEDOM) ** 0.5)  # errors, with no evidence; σ is 1
USUAL_RISES = np.diff(_USUAL.logcdf(MISSES) - _USUAL.logsf(MISSES))


@dataclass(frozen=True)
class Settings:
    """Chosen on development runs of the stand-in and on copper's training runs."""

    sizes: int = 6
    leans: tuple[float, ...] = (-0.8, -0.4, 0.0, 0.4, 0.8)
    means: int = 32  # many, as a material can set off at one sharp value of the mean
    emphasis: float = 0.4  # rows count by this power of their σ, or the many quiet ones would rule
    rows: int = 16_000  # sampled for a fit
    rows_a_run: float = 5.0  # a run's rows hang together, and weigh as so many independent ones
    iterations: int = 150
    # The penalties, which all draw the shape toward the usual one.
    uneven_centers: float = 4.0  # on the squared change of the log-odds at 0, from knot to knot
    uneven_rises: float = 0.15  # likewise for the logarithms of the rises
    kinks: float = 0.3  # and for their change along a curve
    unusual: float = 0.2  # on the square of both
    steps: float = 15.0  # on the absolute change of the shifts, which allows a few sharp ones


SETTINGS = Settings()


class Outcomes(NamedTuple):
    """Of one channel. Every field has one entry a row."""

    situation: Situation
    miss: Floats
    at_least: Bools  # the truth lies at the least that it can be
    at_most: Bools
    run: Ints

    def take(self, which: Any) -> "Outcomes":
        situation = Situation(*(part[which] for part in self.situation))
        return Outcomes(situation, *(part[which] for part in self[1:]))

    def scores(self, shape: Shape, rng: np.random.Generator) -> Floats:
        """Log-odds. A censored row's is drawn from all that the limit hides."""
        found = shape.curves(self.situation).log_odds(self.miss)
        low = np.where(self.at_least, 0, expit(found))
        high = np.where(self.at_most, 1, expit(found))
        drawn = logit((low + rng.random(len(found)) * (high - low)).clip(1e-12, 1 - 1e-12))
        return np.where(self.at_least | self.at_most, drawn, found)


def _emphasised(situation: Situation, power: float) -> Floats:
    """Each row's weight: that power of its spread's size."""
    return np.exp(power * (situation.size - situation.size.max()))


def blank_shape(situation: Situation) -> Shape:
    """The usual shape, with knots where these rows lie."""

    def knots(values: Floats, levels: Floats, emphasis: float) -> list[float]:
        weights = _emphasised(situation, emphasis)
        found = np.quantile(values, levels, weights=weights, method="inverted_cdf")
        return np.unique(found).tolist()

    sizes = knots(situation.size, np.linspace(0.01, 0.99, SETTINGS.sizes), SETTINGS.emphasis)
    means = knots(situation.mean, np.linspace(0, 1, SETTINGS.means), 2 * SETTINGS.emphasis)
    curves = _curves(np.zeros((len(sizes) * len(SETTINGS.leans), len(MISSES))))
    return Shape(
        misses=MISSES.tolist(),
        sizes=sizes,
        leans=list(SETTINGS.leans),
        log_odds=curves.tolist(),
        means=means,
        shifts=[0.0] * len(means),
    )


def fit_shape(blank: Shape, outcomes: Outcomes, rows: int, rng: np.random.Generator) -> Shape:
    """To a sample of at most so many `rows`."""
    chances = _emphasised(outcomes.situation, SETTINGS.emphasis)
    count = min(rows, 4 * len(chances))
    sample = outcomes.take(rng.choice(len(chances), count, p=chances / chances.sum()))
    weight = min(SETTINGS.rows_a_run * len(np.unique(outcomes.run)), len(chances)) / count
    misfit, grid = _Misfit(blank, sample), (len(blank.sizes), len(blank.leans), len(MISSES))
    split = int(np.prod(grid))

    def objective(flat: Floats) -> tuple[float, Floats]:
        forms, shifts = flat[:split].reshape(grid), flat[split:]
        loss, by_form, by_shift = misfit(forms.reshape(-1, len(MISSES)), shifts)
        rough, by_rough = _roughness(forms)
        stepped, by_step = _steps(shifts)
        slopes = weight * by_form.ravel() + by_rough.ravel(), weight * by_shift + by_step
        return weight * loss + rough + stepped, np.concatenate(slopes)

    start, options = np.zeros(split + len(blank.means)), {"maxiter": SETTINGS.iterations}
    best = minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x
    curves = _curves(best[:split].reshape(-1, len(MISSES)))
    return _with(blank, curves, best[split:])


def averaged(shapes: list[Shape]) -> Shape:
    """Of shapes with the same knots."""
    curves = np.mean([shape.log_odds for shape in shapes], axis=0)
    return _with(shapes[0], curves, np.mean([shape.shifts for shape in shapes], axis=0))


def _with(shape: Shape, curves: Floats, shifts: Floats) -> Shape:
    """Rounded for the bundle, and still strictly rising."""
    curves = curves + 1e-3 * (np.arange(len(MISSES)) - ZERO)
    fitted = {"log_odds": curves.round(4).tolist(), "shifts": shifts.round(4).tolist()}
    return Shape(**shape.model_dump() | fitted)


def _rises(forms: Floats) -> Floats:
    return USUAL_RISES * np.exp(forms[:, 1:].clip(-20, 20))


def _curves(forms: Floats) -> Floats:
    """A *form* is a curve's log-odds at the miss 0, then the log of each rise ÷ the usual one."""
    curves = np.pad(_rises(forms).cumsum(axis=1), [(0, 0), (1, 0)])
    return curves - curves[:, [ZERO]] + forms[:, :1]


class _Misfit:
    """Minus the log-likelihood of some outcomes, and its slopes by the forms and the shifts."""

    def __init__(self, blank: Shape, outcomes: Outcomes) -> None:
        knot, self._share = between_knots(outcomes.miss, MISSES)
        shares = sparse.coo_array(blank.weights(outcomes.situation, len(knot)).T)
        row, column = shares.row, shares.col * len(MISSES) + knot[shares.row]
        shape = len(knot), len(blank.log_odds) * len(MISSES)
        # Each picks, from all the curves, a row's own log-odds at the knot below or above its miss.
        self._low, self._high = (
            sparse.csr_array((shares.data, (row, column + step)), shape, float) for step in (0, 1)
        )
        by_mean = knot_weights(outcomes.situation.mean, np.array(blank.means))
        self._shift = sparse.csr_array(by_mean.T, dtype=float)
        self._capped, self._floored = 1.0 * ~outcomes.at_most, 1.0 * ~outcomes.at_least
        self._exact = self._capped * self._floored

    def __call__(self, forms: Floats, shifts: Floats) -> tuple[float, Floats, Floats]:
        curves = _curves(forms).ravel()
        low = self._low @ curves
        rise = self._high @ curves - low + 1e-12
        log_odds = low + self._share * rise + self._shift @ shifts
        # The density is  below · (1 − below) · rise.  A censored row keeps one of the factors.
        log_below = log_expit(log_odds)
        loss = -self._capped @ log_below - self._floored @ (log_below - log_odds)
        loss -= self._exact @ np.log(rise)

        by_odds = (self._capped + self._floored) * np.exp(log_below) - self._capped
        by_high = self._share * by_odds - self._exact / rise
        by_curve = (self._low.T @ (by_odds - by_high) + self._high.T @ by_high).reshape(forms.shape)
        by_center = by_curve.sum(axis=1)
        by_curve[:, ZERO] -= by_center
        by_rise = -by_curve.cumsum(axis=1)[:, :-1]  # a rise lifts all the later knots
        by_form = np.column_stack([by_center, by_rise * _rises(forms)])
        return loss, by_form, self._shift.T @ by_odds


def _roughness(forms: Floats) -> tuple[float, Floats]:
    """The penalty on `sizes × leans × misses` forms, and its slope. It is a quadratic."""
    weights = np.full(len(MISSES), SETTINGS.uneven_rises)
    weights[0] = SETTINGS.uneven_centers
    slope = SETTINGS.unusual * forms - weights * (_bend(forms, 0) + _bend(forms, 1))
    slope[..., 1:] -= SETTINGS.kinks * _bend(forms[..., 1:], 2)
    return float(np.sum(forms * slope)) / 2, slope


def _bend(values: Floats, axis: int) -> Floats:
    return np.diff(np.diff(values, axis=axis), axis=axis, prepend=0, append=0)


def _steps(shifts: Floats) -> tuple[float, Floats]:
    """The penalty on the shifts, and its slope: their total variation, with its corner rounded."""
    changes = np.diff(shifts)
    sizes = np.sqrt(changes**2 + 0.05)
    slope = -np.diff(changes / sizes, prepend=0, append=0)
    return SETTINGS.steps * float(sizes.sum()), SETTINGS.steps * slope

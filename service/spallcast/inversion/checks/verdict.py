"""A posterior predictive check: whether a shot fits, and if not, where it does not."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...arrays import Bools, Floats
from ..model.evidence import Evidence
from ..model.likelihood import log_likelihood
from ..model.self_check import TEMPERATURES
from .fits import ShotDraws

FALSE_ALARM = 0.05  # the share of true inversions of which it says that nothing fits
FAR = 3.0  # σ
MOST_GAIN = 0.1  # the largest error in an instrument's gain that is excused
JUDGED = 200  # draws, whose distances are averaged


class Verdict:
    """The verdict on one of so many `shots`. Its attributes are that shot's in an `Inversion`."""

    def __init__(self, draws: ShotDraws, alpha: float, shots: int) -> None:
        evidence, card = draws.evidence, draws.evidence.shot.card
        check, likelihood, traces = evidence.check, evidence.likelihood, evidence.selection.traces
        choice, fit = check.choice(alpha), evidence.mean_and_sigma(draws.scenarios, draws.shifts)
        mean, sigma = np.median(fit, axis=1)
        if evidence.discrepant:
            is_far = _is_unexplained(evidence, mean, sigma)
        else:
            is_far = _is_far(evidence, fit, check.distances[:, choice], shots * len(traces))
        self._traces = {card.channels[trace.channel].name: trace for trace in traces}
        self._far = [name for name, far in zip(self._traces, is_far, strict=True) if far]
        self.fits = not self._far
        self.noise = {name: trace.sigma for name, trace in self._traces.items()}

        if not self.fits:
            mean, sigma = _robust_fit(evidence.measured, fit)
        elif evidence.discrepant and draws.sizes:
            sigma = np.sqrt(
                sigma**2 + np.median(evidence.discrepant.variances(draws.sizes), axis=0)
            )
        self.traces = {}
        for (name, trace), bins in zip(
            self._traces.items(), likelihood.by_trace.T > 0, strict=True
        ):
            self.traces[name] = {
                "time": trace.spans.mean(axis=1).tolist(),
                "measured": trace.values.tolist(),
                "mean": (mean * likelihood.scale)[bins].tolist(),
                "sigma": (sigma * likelihood.scale)[bins].tolist(),
            }

        varying = [value.name for value in card.scenario if value.low < value.high]
        self.self_check = {
            "runs": len(check.ranks),
            "tempering": float(TEMPERATURES[choice]),
            "coverage": dict(zip(varying, check.held_out_coverage(alpha).tolist(), strict=True)),
        }

    def misfits(self) -> Iterator[dict[str, Any]]:
        """The stretches that are `FAR` off, or else the worst, of the channels that do not fit."""
        misses = {
            name: np.abs(np.subtract(trace["measured"], trace["mean"])) / trace["sigma"]
            for name, trace in self.traces.items()
            if name in self._far
        }
        threshold = min(FAR, max(map(np.max, misses.values()), default=FAR))
        for name, sigmas in misses.items():
            spans = self._traces[name].spans
            for first, after in _stretches(sigmas >= threshold):
                start, end = float(spans[first, 0]), float(spans[after - 1, 1])
                worst = float(sigmas[first:after].max())
                yield {"channel": name, "start": start, "end": end, "sigmas": worst}


def _is_far(evidence: Evidence, fit: tuple[Floats, Floats], reference: Floats, tests: int) -> Bools:
    """Whether each trace is farther from its fit than the self-check's runs were from theirs.

    The statistic is the posterior mean of the squared Mahalanobis distance. Its limit comes from
    the runs' `reference` distances, with Bonferroni's correction for the
    number of `tests` in the inversion.
    """
    density, (means, sigmas) = evidence.likelihood.density, fit
    _, compressed = log_likelihood(density, evidence.measured, means[:JUDGED], sigmas[:JUDGED])
    distances = density.distances(compressed, evidence.likelihood.by_trace).mean(axis=0)
    return distances > limit_of(reference, FALSE_ALARM / tests)


def _is_unexplained(evidence: Evidence, mean: Floats, sigma: Floats) -> Bools:
    """Whether each trace is beyond what a discrepancy may excuse.

    It is, if it differs from its fit by more than two unrelated runs do from each other, in the
    root mean square: then any other scenario would do as well. The instrument's gain is taken out
    first, by weighted least squares. A gain that is clearly beyond `MOST_GAIN` is not excused.
    """
    spread, likelihood, verdicts = evidence.set_up.discrepancy.spread, evidence.likelihood, []
    for trace, bins in zip(evidence.selection.traces, likelihood.by_trace.T > 0, strict=True):
        fitted, noise = (mean * likelihood.scale)[bins], (sigma * likelihood.scale)[bins]
        unrelated = np.sqrt(2 * (spread[:, trace.channel] @ trace.averaging) ** 2 + noise**2)
        residuals, fitted, noise = np.array([trace.values - fitted, fitted, noise]) / unrelated
        gain = residuals @ fitted / (fitted @ fitted or 1)
        is_clear = abs(gain) * np.linalg.norm(fitted) > FAR * np.linalg.norm(noise)
        is_too_large = len(fitted) > 1 and is_clear and abs(gain) > MOST_GAIN
        rest = residuals - np.clip(gain, -MOST_GAIN, MOST_GAIN) * fitted
        verdicts.append(is_too_large or np.mean(rest**2) > 1)
    return np.array(verdicts)


def limit_of(reference: Floats, chance: float) -> Floats:
    """What a new draw exceeds with this `chance`, for each column of n `reference` draws.

    It is their conformal quantile. That goes only as far as the largest, which a new draw exceeds
    with the chance 1 / (n + 1). Beyond it, the logarithm's tail is taken as exponential (peaks over
    a threshold). If the k largest exceed the threshold by β on average, a new draw exceeds it by x
    with the chance k / (n + 1) · (1 + x / (k β))⁻ᵏ, which allows for the error in β.
    """
    n = len(reference)
    if chance >= 1 / (n + 1):
        return np.quantile(reference, min((1 - chance) * (1 + 1 / n), 1), axis=0)
    logs, k = np.log(np.sort(reference, axis=0) + 1e-300), max(n // 4, 2)
    threshold = logs[-k - 1]
    beta = np.mean(logs[-k:] - threshold, axis=0)
    excess = k * beta * ((k / (n + 1) / chance) ** (1 / k) - 1)
    return np.exp(np.clip(threshold + excess, logs[-1], 300))


def _robust_fit(measured: Floats, fit: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The mean and σ of the draw that suits the most bins: the likeliest under Cauchy errors.

    One bad stretch spreads the whole posterior, so the median fit would not show where it is.
    """
    means, sigmas = fit
    losses = np.log1p(((measured - means) / sigmas) ** 2) + np.log(sigmas)
    best = losses.sum(axis=1).argmin()
    return means[best], sigmas[best]


def _stretches(marked: Bools) -> np.ndarray:
    """The first index of each stretch of consecutive marks, and the index after its last."""
    return np.flatnonzero(np.diff([0, *marked, 0])).reshape(-1, 2)

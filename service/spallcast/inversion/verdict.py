"""A posterior predictive check: whether a shot fits, and if not, where it does not."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from ..model.card import Card
from .likelihood import log_likelihood
from .posterior import Evidence
from .self_check import TEMPERATURES, SelfCheck
from .traces import Trace

FALSE_ALARM = 0.05  # the share of true inversions of which it says that nothing fits
FAR = 3.0  # σ
JUDGED = 200  # draws, whose distances are averaged


class Verdict:
    """The verdict on one of so many `shots`. Its attributes are that shot's in an `Inversion`.

    `fit` has the mean and σ of the shot's bins under each draw from the posterior.
    """

    def __init__(
        self,
        card: Card,
        traces: list[Trace],
        evidence: Evidence,
        check: SelfCheck,
        fit: tuple[Floats, Floats],
        alpha: float,
        shots: int,
    ) -> None:
        choice, likelihood = check.choice(alpha), evidence.likelihood
        self._traces = {card.channels[trace.channel].name: trace for trace in traces}
        is_far = _is_far(evidence, fit, check.distances[:, choice], shots * len(traces))
        self._far = [name for name, far in zip(self._traces, is_far, strict=True) if far]
        self.fits = not self._far
        self.noise = {name: trace.sigma for name, trace in self._traces.items()}

        mean, sigma = np.median(fit, axis=1) if self.fits else _robust_fit(evidence.measured, fit)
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

"""Whether a shot fits, and if not, where it does not."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Floats
from ..model.card import Card
from .likelihood import log_likelihood
from .posterior import Evidence
from .self_check import TEMPERINGS, SelfCheck
from .traces import Trace

FALSE_ALARM = 0.05  # the share of true inversions of which it says that nothing fits
FAR = 3.0  # σ
JUDGED = 200  # draws, whose distances are averaged


class Verdict:
    """On one shot, of so many `shots`. `fit` has the means and σ of draws from the posterior."""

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
        likelihood, choice, runs = evidence.likelihood, check.choice(alpha), len(check.ranks)
        means, sigmas = fit
        bent = log_likelihood(likelihood.law, evidence.measured, means[:JUDGED], sigmas[:JUDGED])[1]
        distances = likelihood.law.distances(bent, likelihood.by_trace).mean(axis=0)
        level = min((1 - FALSE_ALARM / (shots * len(traces))) * (1 + 1 / runs), 1)
        is_far = distances > np.quantile(check.distances[:, choice], level, 0)
        self.fits = not is_far.any()
        self._traces = {card.channels[trace.channel].name: trace for trace in traces}
        self.noise = {name: trace.noise for name, trace in self._traces.items()}
        # One bad stretch spreads the whole posterior. To show where it is, take the draw that suits
        # the most bins, by Cauchy errors.
        losses = np.log1p(((evidence.measured - means) / sigmas) ** 2) + np.log(sigmas)
        shown = slice(None) if self.fits else [losses.sum(axis=1).argmin()]
        mean, sigma = (np.median(own[shown], axis=0) * likelihood.scale for own in fit)
        self.traces = {
            name: {
                "time": trace.spans.mean(axis=1).tolist(),
                "measured": trace.values.tolist(),
                "mean": mean[bins].tolist(),
                "sigma": sigma[bins].tolist(),
            }
            for (name, trace), bins in zip(
                self._traces.items(), likelihood.by_trace.T > 0, strict=True
            )
        }
        self._far = [name for name, far in zip(self._traces, is_far, strict=True) if far]
        varying = [value.name for value in card.scenario if value.low < value.high]
        coverage = dict(zip(varying, check.coverage(alpha)[choice].tolist(), strict=True))
        self.self_check = {
            "runs": runs,
            "tempering": float(TEMPERINGS[choice]),
            "coverage": coverage,
        }

    def misfits(self) -> Iterator[dict[str, Any]]:
        """The stretches that are far off, or else the worst, of the channels that do not fit."""
        misses = {
            name: np.abs(np.subtract(own["measured"], own["mean"])) / own["sigma"]
            for name, own in self.traces.items()
            if name in self._far
        }
        least = min(FAR, max(map(np.max, misses.values()), default=FAR))
        for name, own in misses.items():
            spans, edges = (
                self._traces[name].spans,
                np.flatnonzero(np.diff([0, *(own >= least), 0])),
            )
            for first, after in edges.reshape(-1, 2):
                start, end = float(spans[first, 0]), float(spans[after - 1, 1])
                worst = float(own[first:after].max())
                yield {"channel": name, "start": start, "end": end, "sigmas": worst}

"""Answers a `Question`: traces ─▶ likelihood ─▶ self-check ─▶ posterior ─▶ verdict."""

import hashlib
from dataclasses import replace
from threading import Lock

import numpy as np

from ..arrays import Floats
from ..model.card import Card
from ..rollout.forecast import Forecaster
from .likelihood import Likelihood
from .notes import notes_on
from .posterior import Evidence, Posterior
from .prior import Prior
from .question import Question, Shot
from .result import Inversion
from .self_check import TEMPERATURES, SelfCheck, self_check
from .summary import summary_of
from .traces import Trace, traces_of
from .verdict import Verdict

MOST_CACHED = 8  # self-checks


class Inverter:
    """Inverts shots with one model. It is safe to share between threads."""

    def __init__(self, forecaster: Forecaster, card: Card) -> None:
        self._forecaster, self._card = forecaster, card
        self._prior = Prior(forecaster.design, card, forecaster.scenarios)
        self._runs = forecaster.left_out + forecaster.errors.errors
        self._cache: dict[bytes, tuple[Likelihood, SelfCheck]] = {}
        self._lock = Lock()

    def answer(self, question: Question) -> Inversion:
        card, shots, alpha = self._card, question.shots, question.alpha
        traces = [traces_of(s, card, self._runs, question.noise, question.shift) for s in shots]
        knowns = [self._known_coordinates(shot) for shot in shots]
        repeats = self._repeats(knowns)

        evidence, checks = [], []
        for index in range(len(shots)):
            likelihood, check = self._checked_likelihood(traces[index], question.shift)
            measured = np.concatenate([trace.values for trace in traces[index]]) / likelihood.scale
            temperature = repeats[index] * TEMPERATURES[check.choice(alpha)]
            evidence.append(Evidence(likelihood, measured, knowns[index], temperature))
            checks.append(check)

        posterior = Posterior(self._prior, evidence)
        chain = posterior.sample(question.seed)

        verdicts = {}
        for index, shot in enumerate(shots):
            fit = posterior.fit(chain.draws, index)
            verdicts[shot.name] = Verdict(
                card, traces[index], evidence[index], checks[index], fit, alpha, len(shots)
            )
        inversion = Inversion(
            model=card.name,
            alpha=alpha,
            fits=all(verdict.fits for verdict in verdicts.values()),
            misfits=[
                {"shot": name} | misfit
                for name, verdict in verdicts.items()
                for misfit in verdict.misfits()
            ],
            converged=chain.converged,
            effective_draws=chain.effective_draws,
            self_check={name: verdict.self_check for name, verdict in verdicts.items()},
            noise={name: verdict.noise for name, verdict in verdicts.items()},
            traces={name: verdict.traces for name, verdict in verdicts.items()},
            notes=[],
            **summary_of(chain.draws, posterior.free, question, self._prior, card)._asdict(),
        )
        return replace(inversion, notes=notes_on(inversion, question, card))

    def _checked_likelihood(
        self, traces: list[Trace], shift: float
    ) -> tuple[Likelihood, SelfCheck]:
        """A shot's likelihood and its self-check, which is the dearest step of an inversion.

        They depend on the shot's times and noise but not on its values, so like shots share them.
        """
        digest = hashlib.sha256()
        for trace in traces:
            digest.update(repr((trace.channel, trace.noise, shift)).encode())
            digest.update(trace.averaging.tobytes())
        key = digest.digest()
        if cached := self._cache.get(key):
            return cached
        likelihood = Likelihood(self._forecaster, traces, shift / (self._card.dt or 1))
        checked = likelihood, self_check(likelihood, self._prior)
        with self._lock:
            self._cache = dict([*self._cache.items(), (key, checked)][-MOST_CACHED:])
        return checked

    def _known_coordinates(self, shot: Shot) -> dict[int, float]:
        """A shot's known values on the design's 0–1 scale, by their place in the scenario."""
        scenario = [shot.known.get(p, value.low) for p, value in enumerate(self._card.scenario)]
        [point] = self._prior.points(np.array([scenario]))
        return {place: point[place] for place in shot.known}

    def _repeats(self, knowns: list[dict[int, float]]) -> Floats:
        """For each shot, the effective number of shots that repeat its emulator error.

        That error is much the same for scenarios that are nearer than the runs are to each other.
        So m such shots are one piece of evidence, and each one's log-likelihood is divided by
        m = Σ exp(−(distance ÷ spacing)²), a sum that includes the shot itself.
        """
        places = range(len(self._card.scenario))
        points = np.array([[known.get(place, 0.5) for place in places] for known in knowns])
        spacing = len(self._prior.runs) ** (-1 / (self._prior.varies.sum() or 1)) / 2
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        return np.exp(-((distances / spacing) ** 2)).sum(axis=1)

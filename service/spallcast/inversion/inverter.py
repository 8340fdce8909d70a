"""Answers a `Question`: traces ─▶ likelihood ─▶ self-check ─▶ posterior ─▶ verdict."""

import hashlib
from dataclasses import replace
from threading import Lock

import numpy as np

from ..arrays import Floats
from ..model.card import Card
from ..model.design import DesignRegion
from ..rollout.forecast import Forecaster
from .likelihood import Likelihood
from .notes import notes_on
from .posterior import Evidence, Posterior
from .prior import Prior
from .question import Question, Shot
from .result import Inversion
from .self_check import TEMPERINGS, SelfCheck, self_check
from .summary import summary_of
from .traces import Trace, traces_of
from .verdict import Verdict

KEPT = 8  # self-checks


class Inverter:
    def __init__(self, forecaster: Forecaster, card: Card, design: DesignRegion) -> None:
        self._forecaster, self._card = forecaster, card
        self._prior = Prior(design, card, forecaster.scenarios)
        self._runs = forecaster.left_out + forecaster.errors.errors
        self._checks: dict[bytes, tuple[Likelihood, SelfCheck]] = {}
        self._lock = Lock()

    def _checked(self, traces: list[Trace], shift: float) -> tuple[Likelihood, SelfCheck]:
        """Shots with the same times and noise share this, the dearest step."""
        parts = (repr((t.channel, t.noise, shift)).encode() + t.averaging.tobytes() for t in traces)
        key = hashlib.sha256(b"".join(parts)).digest()
        if not (found := self._checks.get(key)):
            likelihood = Likelihood(self._forecaster, traces, shift / (self._card.dt or 1))
            found = likelihood, self_check(likelihood, self._prior)
            with self._lock:
                self._checks = dict([*self._checks.items(), (key, found)][-KEPT:])
        return found

    def answer(self, question: Question) -> Inversion:
        card, shots, alpha = self._card, question.shots, question.alpha
        traces = [traces_of(s, card, self._runs, question.noise, question.shift) for s in shots]
        knowns = [self._coordinates(shot) for shot in shots]
        evidence, checks = [], []
        for own, known, alike in zip(traces, knowns, self._alike(knowns), strict=True):
            likelihood, check = self._checked(own, question.shift)
            measured = np.concatenate([trace.values for trace in own]) / likelihood.scale
            evidence.append(
                Evidence(likelihood, measured, known, alike * TEMPERINGS[check.choice(alpha)])
            )
            checks.append(check)
        posterior = Posterior(self._prior, evidence)
        chain = posterior.sample(question.seed)
        verdicts = {}
        for index, shot in enumerate(shots):
            fit = posterior.fit(chain.draws, index)
            verdicts[shot.name] = Verdict(
                card, traces[index], evidence[index], checks[index], fit, alpha, len(shots)
            )
        found = Inversion(
            model=card.name,
            alpha=alpha,
            fits=all(own.fits for own in verdicts.values()),
            misfits=[
                {"shot": n} | misfit for n, own in verdicts.items() for misfit in own.misfits()
            ],
            converged=chain.converged,
            effective_draws=chain.effective,
            self_check={name: own.self_check for name, own in verdicts.items()},
            noise={name: own.noise for name, own in verdicts.items()},
            traces={name: own.traces for name, own in verdicts.items()},
            notes=[],
            **summary_of(chain.draws, posterior.free, question, self._prior, card),
        )
        return replace(found, notes=notes_on(found, question, card))

    def _coordinates(self, shot: Shot) -> dict[int, float]:
        scenario = [shot.known.get(p, value.low) for p, value in enumerate(self._card.scenario)]
        [point] = self._prior.points(np.array([scenario]))
        return {place: point[place] for place in shot.known}

    def _alike(self, knowns: list[dict[int, float]]) -> Floats:
        """How many shots each shares the emulator's error with, itself among them.

        That error is much the same for scenarios that are nearer than its runs are to each other.
        """
        points = np.array(
            [[own.get(p, 0.5) for p in range(len(self._card.scenario))] for own in knowns]
        )
        spacing = len(self._prior.runs) ** (-1 / (self._prior.varies.sum() or 1)) / 2
        gaps = np.linalg.norm(points[:, None] - points, axis=2)
        return np.exp(-((gaps / spacing) ** 2)).sum(axis=1)

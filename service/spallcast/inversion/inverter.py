"""Answers a `Question`: selection ─▶ traces ─▶ likelihood ─▶ self-check ─▶ posterior ─▶ verdict."""

import hashlib
from dataclasses import replace
from threading import Lock

import numpy as np

from ..model.card import Card
from ..rollout.forecast import Forecaster
from .blas import one_blas_thread
from .likelihood import Likelihood
from .notes import notes_on
from .posterior import Evidence, Posterior
from .prior import Prior
from .question import Question
from .repeats import information_of, repeats_of
from .result import Inversion
from .sampling import sample
from .selection import Selection, selection_of
from .self_check import TEMPERATURES, SelfCheck, self_check
from .shots import Shot
from .summary import summary_of
from .traces import Trace
from .verdict import Verdict

MOST_CACHED = 32  # self-checks


class Inverter:
    """Inverts shots with one model. It is safe to share between threads."""

    def __init__(self, forecaster: Forecaster, card: Card) -> None:
        self._forecaster, self._card = forecaster, card
        self._prior = Prior(forecaster.design, card, forecaster.scenarios)
        self._runs = forecaster.left_out + forecaster.errors.errors
        self._cache: dict[bytes, tuple[Likelihood, SelfCheck]] = {}
        self._lock = Lock()

    def answer(self, question: Question) -> Inversion:
        with one_blas_thread():
            return self._answer(question).with_notes(question.reading_notes)

    def _answer(self, question: Question) -> Inversion:
        card, shots, alpha = self._card, question.shots, question.alpha
        selections = [selection_of(shot, question, card, self._runs) for shot in shots]
        evidence, checks = self._evidence(selections, alpha)
        posterior, rng = Posterior(self._prior, evidence), np.random.default_rng(question.seed)
        chain = sample(posterior, posterior.starts(rng), rng)
        clocks = [selection.clock for selection in selections]
        summary = summary_of(chain.draws, posterior.free, clocks, question, self._prior, card)

        verdicts = {}
        for index, shot in enumerate(shots):
            fit = posterior.fit(chain.draws, index)
            verdicts[shot.name] = Verdict(
                card,
                selections[index].traces,
                evidence[index],
                checks[index],
                fit,
                alpha,
                len(shots),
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
            used={selection.shot.name: selection.used for selection in selections},
            unused=[{"shot": s.shot.name} | unused for s in selections for unused in s.unused],
            notes=[],
            **summary._asdict(),
        )
        return replace(inversion, notes=notes_on(inversion, selections, question, card, self._runs))

    def _evidence(
        self, selections: list[Selection], alpha: float
    ) -> tuple[list[Evidence], list[SelfCheck]]:
        """What each shot brings to the posterior, and the self-check that tempered it."""
        checked = [self._checked_likelihood(s.traces, s.clock.most_shift) for s in selections]
        knowns = [self._known_coordinates(selection.shot) for selection in selections]
        information = [
            information_of(selection.traces, likelihood, self._runs)
            for selection, (likelihood, _) in zip(selections, checked, strict=True)
        ]
        repeats, evidence = repeats_of(np.array(information), knowns, self._prior), []
        for index, (likelihood, check) in enumerate(checked):
            bins = np.concatenate([trace.values for trace in selections[index].traces])
            temperature = repeats[index] * TEMPERATURES[check.choice(alpha)]
            evidence.append(
                Evidence(likelihood, bins / likelihood.scale, knowns[index], temperature)
            )
        return evidence, [check for _, check in checked]

    def _checked_likelihood(
        self, traces: list[Trace], shift: float
    ) -> tuple[Likelihood, SelfCheck]:
        """A shot's likelihood and its self-check, which is the dearest step of an inversion.

        They depend on the shot's times and noise but not on its values, so like shots share them.
        """
        digest = hashlib.sha256()
        for trace in traces:
            digest.update(repr((trace.channel, shift)).encode())
            digest.update(trace.variance.tobytes() + trace.averaging.tobytes())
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

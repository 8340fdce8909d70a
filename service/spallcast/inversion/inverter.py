"""Answers a `Question`.

selection ─▶ evidence ─▶ posterior ─▶ fit ─▶ verdicts, left-out checks and predictions
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .blas import one_blas_thread
from .checks.fits import Fit
from .checks.prediction import left_out, predict
from .checks.verdict import Verdict
from .model.evidence import Evidence
from .model.posterior import Posterior
from .model.set_up import SetUp
from .model.unknowns import Unknowns
from .progress import Progress, silent, under
from .question.question import Question
from .report.notes import notes_on
from .report.summary import discrepancies_of, shared_intervals, summary_of
from .result import Inversion
from .sampler.sampling import THOROUGH, sample
from .shots.selection import selection_of

Keep = Callable[[dict[str, Floats]], None]


def answer(
    question: Question, set_ups: list[SetUp], progress: Progress = silent, keep: Keep | None = None
) -> Inversion:
    """`set_ups` has each shot's model. `keep` gets the draws before the checks, which take long."""
    with one_blas_thread():
        return _answer(question, set_ups, progress, keep).with_notes(question.reading_notes)


def _answer(
    question: Question, set_ups: list[SetUp], progress: Progress, keep: Keep | None
) -> Inversion:
    alpha, rng = question.alpha, np.random.default_rng(question.seed)
    posterior = _posterior(question, set_ups, progress)
    prior_draws = posterior.prior_draws(rng)
    starts = posterior.starts(prior_draws, rng)[None]
    chain = sample(posterior, starts, rng, THOROUGH, under("sampling", progress))
    fit = Fit.of(posterior, chain, rng)
    summary = summary_of(fit, prior_draws, alpha)
    if keep:
        keep(summary.draws)

    verdicts = {s.evidence.shot.name: Verdict(s, alpha, len(fit.shots)) for s in fit.shots}
    selections = [evidence.selection for evidence in posterior.shots]
    plain = {}
    if question.discrepancy:
        plain_fit = fit.without_discrepancy(rng, under("with no discrepancy", progress))
        plain = shared_intervals(plain_fit, alpha)
    cards = {shot.card.name: shot.card for shot in question.shots}
    inversion = Inversion(
        model=", ".join(cards),
        version=", ".join(card.version for card in cards.values()),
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
        discrepancy=discrepancies_of(fit),
        without_discrepancy=plain,
        left_out=_left_out(fit, alpha, rng, progress) if len(fit.shots) > 1 else {},
        predicted={
            shot.name: predict(shot, set_up, fit, alpha, rng)
            for shot, set_up in zip(question.shots, set_ups, strict=True)
            if not shot.measurement
        },
        notes=[],
        **summary._asdict(),
    )
    return replace(inversion, notes=notes_on(inversion, posterior, question))


def _posterior(question: Question, set_ups: list[SetUp], progress: Progress) -> Posterior:
    """Every shot is checked before the first self-check, which takes seconds."""
    unknowns, evidence = Unknowns(question, set_ups), list[Evidence]()
    fired = [pair for pair in zip(question.shots, set_ups, strict=True) if pair[0].measurement]
    selections = [(selection_of(shot, set_up.runs), set_up) for shot, set_up in fired]
    for number, (selection, set_up) in enumerate(selections, 1):
        progress(f"self-check {number} of {len(selections)}, for {selection.shot.name}")
        evidence.append(Evidence.of(selection, set_up, unknowns, question))
    if not (posterior := Posterior(unknowns, evidence)).dimensions:
        raise InputError("Every value is set, so nothing is left to find. Leave one free.")
    return posterior


def _left_out(
    fit: Fit, alpha: float, rng: np.random.Generator, progress: Progress
) -> dict[str, dict[str, Any]]:
    """Leave-one-out cross-validation over the shots."""
    checks = {}
    for index, evidence in enumerate(fit.posterior.shots):
        title = f"without {evidence.shot.name}, {index + 1} of {len(fit.shots)}"
        others = fit.without_shot(index, rng, under(title, progress))
        checks[evidence.shot.name] = left_out(evidence, others, alpha, rng)
    return checks

"""An inversion's verdict and doubts, as sentences."""

from typing import Any

from ..model.card import Card
from .question import Question
from .result import Inversion
from .verdict import FAR


def notes_on(inversion: Inversion, question: Question, card: Card) -> list[str]:
    """The verdict comes first, then every doubt, and last how the self-check went."""
    notes = [_verdict(inversion, card), *(_misfit(misfit, card) for misfit in inversion.misfits)]
    for shot in question.shots:
        given = (card.channels[channel].name for channel in shot.values)
        if unused := [name for name in given if name not in inversion.traces[shot.name]]:
            notes.append(f"{shot.name}: {', '.join(unused)} has too few points, and is not used.")
    if card.is_table and (exact := _without_noise(inversion, question, card)):
        notes.append(f"No noise is given for {', '.join(exact)}, so it is taken as none.")
    if inversion.unpinned:
        notes.append(f"The measurement does not pin down {', '.join(inversion.unpinned)}.")
    if inversion.at_edge:
        notes.append(
            f"The posterior presses on an end of the range of {', '.join(inversion.at_edge)}. The "
            "truth may lie beyond."
        )
    if not inversion.converged:
        notes.append(
            f"The chain has not converged; it is worth about {inversion.effective_draws:.0f} "
            "draws. Compare with another seed, or set more values."
        )
    return [*notes, _self_check(inversion)]


def _without_noise(inversion: Inversion, question: Question, card: Card) -> list[str]:
    used = {name for traces in inversion.traces.values() for name in traces}
    channels = enumerate(card.channels)
    return [c.name for index, c in channels if c.name in used and index not in question.noise]


def _verdict(inversion: Inversion, card: Card) -> str:
    if inversion.fits:
        return (
            f'It fits: the measurement is as near to "{card.name}" as runs of its own solver are.'
        )
    first_suspect = "noise that is larger than given" if card.is_table else "a clock that is off"
    return (
        f'Nothing fits: no scenario of "{card.name}" explains the measurement. Look for '
        f"{first_suspect}, a wrong known value, or physics that the runs do not have."
    )


def _misfit(misfit: dict[str, Any], card: Card) -> str:
    start, end, sigmas = misfit["start"], misfit["end"], misfit["sigmas"]
    when = f" at {end:.4g}" if start == end else f" from {start:.4g} to {end:.4g}"
    if card.is_table:
        when = ""
    elif card.time_unit:
        when += f" {card.time_unit}"
    note = f"{misfit['shot']}: {misfit['channel']} is up to {sigmas:.1f} σ off{when}."
    if sigmas < FAR and not card.is_table:
        note += " That is little; it is the residuals' shape that the model's errors do not have."
    return note


def _self_check(inversion: Inversion) -> str:
    checks = list(inversion.self_check.values())
    coverages = [share for check in checks for share in check["coverage"].values()]
    runs = checks[0]["runs"]
    note = (
        f"Tried on {runs} of the model's own runs, {100 * inversion.alpha:g} % intervals held "
        f"{100 * min(coverages):.0f} to {100 * max(coverages):.0f} % of the true values."
    )
    if inversion.alpha > runs / (runs + 1):
        note += " So few runs cannot vouch for this alpha."
    return note

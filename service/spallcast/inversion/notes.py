"""An inversion's verdict and doubts, as sentences."""

from ..model.card import Card
from .question import Question
from .result import Inversion
from .verdict import FAR


def notes_on(found: Inversion, question: Question, card: Card) -> list[str]:
    unit = f" {card.time_unit}" if card.time_unit else ""
    notes = [
        f'It fits: the measurement is as near to "{card.name}" as runs of its own solver are.'
        if found.fits
        else f'Nothing fits: no scenario of "{card.name}" explains the measurement. Look for a '
        "clock that is off, a wrong known value, or physics that the runs do not have."
    ]
    for misfit in found.misfits:
        when = "at" if misfit["start"] == misfit["end"] else "from {start:.4g} to"
        where = "{shot}: {channel} is up to {sigmas:.1f} σ off " + when + " {end:.4g}"
        shape = " That is little; it is the residuals' shape that the model's errors do not have."
        notes.append(f"{where.format(**misfit)}{unit}.{shape * (misfit['sigmas'] < FAR)}")
    for shot in question.shots:
        given = (card.channels[channel].name for channel in shot.values)
        if unused := [name for name in given if name not in found.traces[shot.name]]:
            notes.append(f"{shot.name}: {', '.join(unused)} has too few points, and is not used.")
    if found.unpinned:
        notes.append(f"The measurement does not pin down {', '.join(found.unpinned)}.")
    if found.at_edge:
        notes.append(
            f"The posterior presses on an end of the range of {', '.join(found.at_edge)}. The "
            "truth may lie beyond."
        )
    if not found.converged:
        notes.append(
            f"The chain has not converged; it is worth about {found.effective_draws:.0f} draws. "
            "Compare with another seed, or set more values."
        )
    checks = list(found.self_check.values())
    held = [share for check in checks for share in check["coverage"].values()]
    runs = checks[0]["runs"]
    notes.append(
        f"Tried on {runs} of the model's own runs, {100 * found.alpha:g} % intervals held "
        f"{100 * min(held):.0f} to {100 * max(held):.0f} % of the true values."
        + " So few runs cannot vouch for this alpha."
        * (found.alpha > runs / (runs + 1))
    )
    return notes

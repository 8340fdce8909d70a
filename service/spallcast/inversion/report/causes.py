"""The likeliest cause of a failed fit, and the flag that mends it."""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...model.card import Card
from ..checks.verdict import FAR
from ..shots.alignment import matching_offsets
from ..shots.refusals import clock_advice
from ..shots.selection import Selection

BEYOND = 1.5  # times larger or smaller than every run
NOISIER = 3.0  # times the stated σ
SHORT = 0.25  # the largest share of the compared times that a spoiled stretch takes up


def likeliest_cause(
    selection: Selection, misfits: list[dict[str, Any]], runs: Floats, discrepancy: bool
) -> str:
    """The first of these signs that the shot shows. They go from the most telling to the least."""
    card = selection.shot.card
    cause = (
        _wrong_size(selection, card, runs)
        or _wrong_clock(selection, card, runs)
        or _understated_noise(selection, card)
        or _spoiled_stretch(selection, misfits, card)
    )
    if not cause and discrepancy:
        cause = (
            "It may be of another set-up, channel, unit or material. Check its model, its columns "
            "and its set values."
        )
    if not cause and selection.shot.known:
        cause = "A known value may be wrong. Check --set and --shots, or leave the value free."
    if not cause:
        other = "noise that is larger than --noise gives" if card.is_table else "a small --shift"
        cause = f"The runs may lack some of its physics. First rule out {other}."
    return f"{selection.shot.name}, the likeliest cause: {cause}"


def _wrong_size(selection: Selection, card: Card, runs: Floats) -> str | None:
    for trace in selection.traces:
        peak, peaks = trace.sizes(runs)
        if not peaks.min() / BEYOND <= peak <= BEYOND * peaks.max():
            return (
                f"{card.channels[trace.channel].label} reaches {peak:.3g}, and the model's runs "
                f"{peaks.min():.3g} to {peaks.max():.3g}. If it is in another unit, state that "
                "with --column-names."
            )
    return None


def _wrong_clock(selection: Selection, card: Card, runs: Floats) -> str | None:
    clock = selection.clock
    offsets = None if card.is_table else matching_offsets(selection.within_span, card, runs)
    if offsets and offsets.distance(clock.offset) > clock.most_shift + (card.dt or 1) / 2:
        return clock_advice(offsets, clock, card)
    return None


def _understated_noise(selection: Selection, card: Card) -> str | None:
    for trace in selection.traces:
        if trace.noise.apparent > NOISIER * trace.sigma:
            return (
                f"{card.channels[trace.channel].name} scatters by {trace.noise.apparent:.2g}, "
                f"and its noise is given as {trace.sigma:.2g}. Raise --noise, or leave it out."
            )
    return None


def _spoiled_stretch(selection: Selection, misfits: list[dict[str, Any]], card: Card) -> str | None:
    far = [misfit for misfit in misfits if misfit["sigmas"] >= FAR]
    if card.is_table or not far:
        return None
    start, end = min(misfit["start"] for misfit in far), max(misfit["end"] for misfit in far)
    if end - start > SHORT * np.ptp(
        np.concatenate([trace.points.time for trace in selection.traces])
    ):
        return None
    return (
        f"It is far off only from {start:.6g} to {card.time_text(end)}. If the instrument failed "
        "there, leave that out with --span, or give each point's σ with --noise CHANNEL=COLUMN."
    )

"""A shot's clock: what it reads at the model's time 0, and how far that may be off."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...model.card import Card
from ...reading.measured.columns import Measurement
from ..question.timing import Timing, largest_shift
from .alignment import matching_offsets

SPARE_ROWS = 2  # by which an aligned clock may be off, beyond what the matching runs suggest


class Clock(NamedTuple):
    """Both are in the model's unit of time. The posterior finds the shift."""

    offset: float
    most_shift: float

    def steps(self, time: Floats, card: Card) -> Floats:
        """The shot's times as the model's steps, which need not be whole.

        They are rounded, so that the last bits of an offset do not tell like shots apart.
        """
        return np.round((time - self.offset - card.times(0, 1)[0]) / (card.dt or 1), 6)


def clock_of(name: str, shot: Measurement, timing: Timing, card: Card, runs: Floats) -> Clock:
    if not timing.align:
        return Clock(timing.offset, timing.shift)
    if (offsets := matching_offsets(shot, card, runs)) is None:
        raise InputError(
            f"{name} cannot be aligned: no channel starts at rest, and then rises clear of its "
            "noise as the model's runs do. Check its units, or give the clock's zero with --offset."
        )
    # The offset and the shift are rounded, so that like shots can share a self-check.
    dt, first = card.dt or 1, np.nanmin(shot.time) - card.times(0, 1)[0]
    offset = first + dt * np.round((offsets.middle - first) / dt)
    rows = 2 ** np.ceil(np.log2((offsets.high - offsets.low) / 2 / dt + SPARE_ROWS))
    most_shift = min(max(rows * dt, timing.shift), largest_shift(card))
    return Clock(float(offset), float(most_shift))

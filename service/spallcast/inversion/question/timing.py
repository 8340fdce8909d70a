"""What a caller says of a shot's clock."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError, clip
from ...model import checks
from ...model.card import Card

Span = Sequence[float | None] | str


def largest_shift(card: Card) -> float:
    """A quarter of the model's span. A larger one would leave under half of a trace to compare."""
    return (card.domain.steps - 1) * (card.dt or 1) / 4


@dataclass(frozen=True)
class Timing:
    """What the caller says of a shot's clock; see `invert`."""

    offset: float
    align: bool
    shift: float
    span: tuple[float, float] | None  # an open end is infinite

    @classmethod
    def checked(
        cls, card: Card, offset: float | None, align: bool, shift: float, span: Span | None
    ) -> "Timing":
        if not isinstance(align, bool | np.bool_):
            raise InputError(f"align is {clip(align)}. Give true or false.")
        if card.is_table and (offset or align or shift or span is not None):
            raise InputError("Results have no clock. Leave out offset, align, shift and span.")
        if offset is not None and align:
            raise InputError("Give offset if the clock's zero is known, or align, but not both.")
        if offset is not None and not checks.is_finite(offset):
            raise InputError(f"offset is {clip(offset)}. Give the shot's clock at the model's 0.")
        most = largest_shift(card)
        if not checks.is_finite(shift) or not 0 <= shift <= most:
            raise InputError(
                f"shift is {clip(shift)}. Give 0 to {card.time_text(most)}: it is how far a clock "
                "may be off. Give a known offset as --offset, or find an unknown one with --align."
            )
        return cls(float(offset or 0), bool(align), float(shift), _span_of(span))

    def to_dict(self) -> dict[str, Any]:
        span = self.span and [end if np.isfinite(end) else None for end in self.span]
        return vars(self) | {"span": span}


def _span_of(span: Any) -> tuple[float, float] | None:
    if span is None:
        return None
    if isinstance(span, str):
        with suppress(ValueError):
            span = [float(end) if end.strip() else None for end in span.split(":")]
    is_pair = isinstance(span, list | tuple | np.ndarray) and len(span) == 2
    if is_pair and all(end is None or checks.is_finite(end) for end in span):
        first = -np.inf if span[0] is None else float(span[0])
        last = np.inf if span[1] is None else float(span[1])
        if first < last:
            return first, last
    raise InputError(f"span is {clip(span)}. Give the first and the last time to use, as FROM:TO.")

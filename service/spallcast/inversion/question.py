"""What is asked of an inversion, checked against the model's card."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, clip
from ..model import checks
from ..model.card import Card
from ..model.inputs import scenario_ranges
from ..model.query import check_forecasts
from .shots import Measured, Shot, by_name, measurement_from
from .stated_noise import GivenNoise, NoiseForm, columns_in, noise_forms

Values = Mapping[str, float]
Span = Sequence[float | None]
MOST_SHOTS = 16


def largest_shift(card: Card) -> float:
    """A quarter of the model's span. A larger one would leave under half of a trace to compare."""
    return (card.domain.steps - 1) * (card.dt or 1) / 4


@dataclass(frozen=True)
class Timing:
    """What the caller says of the shots' clocks; see `invert`."""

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
        """Only what is not the default, so that an earlier server takes it too."""
        span = self.span and [end if np.isfinite(end) else None for end in self.span]
        return {name: value for name, value in (vars(self) | {"span": span}).items() if value}


@dataclass(frozen=True)
class Question:
    shots: list[Shot]
    noise: dict[int, NoiseForm]
    timing: Timing
    alpha: float
    seed: int

    @classmethod
    def checked(
        cls,
        card: Card,
        measured: Measured,
        *,
        noise: GivenNoise | None,
        known: Values | None,
        shots: Sequence[Values] | None,
        offset: float | None,
        align: bool,
        shift: float,
        span: Span | None,
        alpha: float,
        seed: int,
        reads_files: bool = True,
    ) -> "Question":
        """The arguments of `invert`, checked. A server never `reads_files`."""
        check_forecasts(card)
        named = by_name(measured)
        if not reads_files and any(isinstance(given, str) for given in named.values()):
            raise InputError('measured is text. Give columns by name, as in {"time": [...], ...}.')
        if not 1 <= len(named) <= MOST_SHOTS:
            raise InputError(f"measured holds {len(named)} shots. Give 1 to {MOST_SHOTS}.")
        knowns = _known_by_shot(known, shots, len(named), card)
        forms, timing = noise_forms(noise, card), Timing.checked(card, offset, align, shift, span)
        if not checks.is_finite(alpha) or not 0 < alpha < 1:
            raise InputError(f"alpha is {clip(alpha)}. Give a level strictly between 0 and 1.")
        checked_shots = [
            Shot(name, measurement_from(given, name, card, columns_in(forms)), known_values)
            for (name, given), known_values in zip(named.items(), knowns, strict=True)
        ]
        return cls(checked_shots, forms, timing, float(alpha), checks.whole(seed, "seed"))

    @property
    def reading_notes(self) -> list[str]:
        return [note for shot in self.shots for note in shot.measurement.notes]

    def to_dict(self, card: Card) -> dict[str, Any]:
        """The question as the body of `POST /v1/invert`. The shots are already in model units."""
        channels = [channel.name for channel in card.channels]
        values = [value.name for value in card.scenario]
        measured = {}
        for shot in self.shots:
            columns = {"time": shot.measurement.time}
            columns |= {channels[c]: series for c, series in shot.measurement.values.items()}
            columns |= {f"σ of {channels[c]}": s for c, s in shot.measurement.sigmas.items()}
            measured[shot.name] = columns
        return self.timing.to_dict() | {
            "model": card.name,
            "measured": measured,
            "shots": [{values[p]: v for p, v in shot.known.items()} for shot in self.shots],
            "noise": {channels[c]: f.as_given() for c, f in self.noise.items() if not f.column},
            "alpha": self.alpha,
            "seed": self.seed,
        }


def _span_of(span: Span | None) -> tuple[float, float] | None:
    if span is None:
        return None
    is_pair = isinstance(span, list | tuple | np.ndarray) and len(span) == 2
    if is_pair and all(end is None or checks.is_finite(end) for end in span):
        first = -np.inf if span[0] is None else float(span[0])
        last = np.inf if span[1] is None else float(span[1])
        if first < last:
            return first, last
    raise InputError(f"span is {clip(span)}. Give the first and the last time to use, in order.")


def _known_by_shot(
    known: Values | None, shots: Sequence[Values] | None, count: int, card: Card
) -> list[dict[int, float]]:
    """The known values of each of `count` shots: those set for all, and its own."""
    if shots is not None and (not isinstance(shots, Sequence) or len(shots) != count):
        raise InputError(f"shots must list the known values of each of {count} shot(s).")
    common = _scenario_values(known, "known", card)
    by_shot = [_scenario_values(values, "shots", card) for values in shots or [{}] * count]
    if len({frozenset(values) for values in by_shot}) > 1:
        raise InputError("shots must give the same names for every shot.")
    if twice := common.keys() & by_shot[0].keys():
        raise InputError(f"{card.scenario[min(twice)].name} is both set for all, and for a shot.")
    return [common | values for values in by_shot]


def _scenario_values(given: Values | None, field: str, card: Card) -> dict[int, float]:
    """Values that are given by name, by their place in the scenario."""
    places = {value.name: place for place, value in enumerate(card.scenario)}
    if not isinstance(given := {} if given is None else given, Mapping):
        raise InputError(f"{field} is {clip(given)}. Map the scenario's names to numbers.")
    for name, value in given.items():
        if name not in places or not checks.is_finite(value):
            raise InputError(
                f'{field} has {clip(name)}: {clip(value)}, but "{card.name}" takes '
                f"{scenario_ranges(card)}."
            )
    return {places[name]: float(value) for name, value in given.items()}

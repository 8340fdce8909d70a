"""What is asked of an inversion, checked against the model's card."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, clip
from ..model import checks
from ..model.card import Card
from ..model.inputs import scenario_ranges
from ..model.query import check_forecasts

Measured = Any  # a path, a mapping of columns, a data frame or rows × channels; or several of one
Values = Mapping[str, float]
MOST_SHOTS = 16


@dataclass(frozen=True)
class Shot:
    """One measurement, with what is known of its scenario."""

    name: str
    time: Floats
    values: dict[int, Floats]  # by the channel's place in the card, with NaN in their gaps
    known: dict[int, float]  # by the value's place in the scenario


@dataclass(frozen=True)
class Question:
    shots: list[Shot]
    noise: dict[int, float]
    shift: float
    alpha: float
    seed: int

    @classmethod
    def checked(
        cls,
        card: Card,
        measured: Measured,
        noise: Values | None,
        known: Values | None,
        shots: Sequence[Values] | None,
        shift: float,
        alpha: float,
        seed: int,
        reads_files: bool = True,
    ) -> "Question":
        """The arguments of `invert`, checked. A server never `reads_files`."""
        check_forecasts(card)
        named = _named(measured)
        if not reads_files and any(isinstance(given, str) for given in named.values()):
            raise InputError('measured is text. Give columns by name, as in {"time": [...], ...}.')
        if not 1 <= len(named) <= MOST_SHOTS:
            raise InputError(f"measured holds {len(named)} shots. Give 1 to {MOST_SHOTS}.")
        knowns = _known_by_shot(known, shots, len(named), card)
        sigmas = _noise_by_channel(noise, card)
        span = (card.domain.steps - 1) * (card.dt or 1)
        if not checks.is_finite(shift) or not 0 <= shift <= span / 4:
            unit = f" {card.time_unit}" if card.time_unit else ""
            raise InputError(f"shift is {clip(shift)}. Give 0 to {span / 4:g}{unit}.")
        if not checks.is_finite(alpha) or not 0 < alpha < 1:
            raise InputError(f"alpha is {clip(alpha)}. Give a level strictly between 0 and 1.")
        checked_shots = [
            Shot(name, *_columns(given, name, card), known_values)
            for (name, given), known_values in zip(named.items(), knowns, strict=True)
        ]
        return cls(checked_shots, sigmas, float(shift), float(alpha), checks.whole(seed, "seed"))

    def to_dict(self, card: Card) -> dict[str, Any]:
        """The question as the body of `POST /v1/invert`."""
        channels = [channel.name for channel in card.channels]
        values = [value.name for value in card.scenario]
        return {
            "model": card.name,
            "measured": {
                shot.name: {"time": shot.time} | {channels[c]: v for c, v in shot.values.items()}
                for shot in self.shots
            },
            "shots": [{values[p]: v for p, v in shot.known.items()} for shot in self.shots],
            "noise": {channels[channel]: sigma for channel, sigma in self.noise.items()},
        } | {name: getattr(self, name) for name in ("shift", "alpha", "seed")}


def _is_shot(value: Any) -> bool:
    return hasattr(value, "keys") or isinstance(value, str | os.PathLike) or np.ndim(value) == 2


def _named(measured: Measured) -> dict[str, Any]:
    """Each shot by its name: the one that it was given, or else its file's, or its number."""
    if isinstance(measured, Mapping) and all(hasattr(shot, "keys") for shot in measured.values()):
        return {str(name): shot for name, shot in measured.items()}
    try:
        is_list = isinstance(measured, list | tuple) and all(map(_is_shot, measured))
    except ValueError:  # it is ragged
        is_list = False
    given = measured if is_list else [measured]
    names = [
        os.fspath(shot) if isinstance(shot, str | os.PathLike) else str(number)
        for number, shot in enumerate(given, 1)
    ]
    if len(set(names)) < len(names):
        raise InputError("One file is given twice. A shot counts once.")
    return dict(zip(names, given, strict=True))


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


def _noise_by_channel(noise: Values | None, card: Card) -> dict[int, float]:
    names = [channel.name for channel in card.channels]
    sigmas = checks.by_channel({} if noise is None else noise, "noise", names)
    for channel, sigma in sigmas.items():
        size = max(abs(card.domain.low[channel]), abs(card.domain.high[channel]))
        if not 0 <= sigma <= 10 * size:
            raise InputError(
                f"noise is {sigma:g} for {card.channels[channel].label}, which reaches "
                f"{size:.3g}. Give its standard deviation, in that unit."
            )
    return sigmas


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


def _columns(given: Any, name: str, card: Card) -> tuple[Floats, dict[int, Floats]]:
    """One shot's times, and its values by channel."""
    from ..reading.measurements import columns_for, read_measurement  # a server seldom reads

    if isinstance(given, str | os.PathLike):
        return read_measurement(given, card)
    if not hasattr(given, "keys"):
        rows = checks.numbers(given, "measured")
        rows = np.atleast_2d(rows) if card.is_table else rows
        if rows.ndim != 2 or rows.shape[1] != len(card.channels):
            raise InputError(
                f"measured has shape {checks.shape_text(rows.shape)}. Give rows x "
                f'{len(card.channels)} from step 0, or columns by name, as in {{"time": [...], '
                f'"{card.channels[0].name}": [...]}}.'
            )
        given = {channel.name: rows[:, index] for index, channel in enumerate(card.channels)}
    if card.is_table:  # a result may be a plain number
        given = {k: [given[k]] if np.ndim(given[k]) == 0 else given[k] for k in given}
    return columns_for(card, {str(label): _series(given[label], label) for label in given}, name)


def _series(given: Any, label: object) -> Floats:
    """One measured column as an array. None stands for a gap, as JSON has no NaN."""
    if isinstance(given, list):
        given = [np.nan if value is None else value for value in given]
    if (series := checks.numbers(given, f"measured {clip(label)}")).ndim != 1:
        raise InputError(f"measured {clip(label)} must be one list of numbers.")
    return series

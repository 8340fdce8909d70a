"""Turns callers' arguments into checked arrays, or into an error that says what to change."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import InputError, clip
from .card import Calibration, Card

DEFAULT_ALPHA = 0.95
DEFAULT_SAMPLES = 256
LARGEST_STEP = 2**53


def window(value: ArrayLike, card: Card) -> Floats:
    return _shaped(value, "window", (card.window, len(card.channels)), card)


def windows(value: ArrayLike, card: Card) -> Floats:
    array = numbers(value, "windows")
    if array.shape == (0,):  # a rank with no cells
        array = array.reshape(0, card.window, len(card.channels))
    return _shaped(array, "windows", ("n", card.window, len(card.channels)), card)


def series(value: ArrayLike, card: Card) -> Floats:
    array = _shaped(value, "series", ("T", len(card.channels)), card)
    if len(array) <= card.window:
        raise InputError(
            f'series has {len(array)} rows, but "{card.name}" needs at least {card.window + 1}: '
            "a window, and a row to predict."
        )
    return array


def steps(value: ArrayLike, count: int) -> Ints:
    array = numbers(value, "steps")
    if array.shape != (count,):
        raise InputError(
            f"steps has shape {_shape(array.shape)}, but there are {count} windows. "
            "Give one step a window, or leave steps out."
        )
    wrong = ~((array >= 0) & (array <= LARGEST_STEP) & (array == np.floor(array)))
    if wrong.any():
        index = int(wrong.argmax())
        raise InputError(f"steps[{index}] is {array[index]:g}. Give a row number, 0 or more.")
    return array.astype(np.int64)


def whole(value: Any, field: str, least: int = 0, most: int = LARGEST_STEP) -> int:
    is_whole = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    if not is_whole or not least <= value <= most:
        raise InputError(f"{field} is {clip(value)}. Give a whole number from {least} to {most}.")
    return int(value)


def alpha(value: Any) -> float:
    if not (isinstance(value, float | Real) and 0.0 < float(value) < 1.0):
        raise InputError(
            f"alpha is {clip(value)}. Give a confidence level strictly between 0 and 1: "
            "0.95 means 95 % inside."
        )
    return float(value)


def calibration(value: Any, card: Card) -> Calibration:
    if value is None:
        return card.calibrations[0]
    if value not in card.calibrations:
        raise InputError(
            f'calibration is {clip(value)}, but "{card.name}" offers '
            f"{' and '.join(card.calibrations)}. Recipe calibrated gives a model with both."
        )
    return value


def numbers(value: ArrayLike, field: str) -> Floats:
    """`value` as float64. Ragged rows, booleans and text are refused, not coerced."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{field} is ragged: {_ragged_place(value, field)}.") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{field} must hold only numbers.")
    return array.astype(np.float64, copy=False)


def place(field: str, index: tuple[Any, ...]) -> str:
    return field + "".join(f"[{position}]" for position in index)


def _shaped(value: ArrayLike, field: str, expected: tuple[int | str, ...], card: Card) -> Floats:
    array = numbers(value, field)
    if array.shape != expected and not _fits(array.shape, expected):
        names = ", ".join(channel.name for channel in card.channels)
        message = (
            f'{field} has shape {_shape(array.shape)}, but "{card.name}" takes '
            f"{_shape(expected)} (oldest row first; {names})."
        )
        swapped = (*array.shape[:-2], *array.shape[:-3:-1])
        if _fits(swapped, expected) or _fits(array.shape[::-1], expected):
            message += " It looks transposed: Fortran stores arrays by column."
        raise InputError(message)
    if np.count_nonzero(finite := np.isfinite(array)) < array.size:  # quicker than all()
        index = np.unravel_index(finite.argmin(), array.shape)
        raise InputError(f"{place(field, index)} is {array[index]}. Every value must be finite.")
    return array


def _fits(shape: tuple[int, ...], expected: tuple[int | str, ...]) -> bool:
    return len(shape) == len(expected) and all(
        isinstance(wanted, str) or size == wanted
        for size, wanted in zip(shape, expected, strict=True)
    )


def _shape(shape: tuple[int | str, ...]) -> str:
    return " x ".join(map(str, shape)) or "()"


def _ragged_place(value: Any, field: str) -> str:
    """Name the first item whose length differs from that of the first item at its depth."""
    level: list[tuple[tuple[int, ...], Any]] = [((), value)]
    while level:
        sizes = [len(item) if hasattr(item, "__len__") else None for _, item in level]
        for (index, _), size in zip(level, sizes, strict=True):
            if size != sizes[0]:
                found, first = (
                    "is one value" if n is None else f"has length {n}" for n in (size, sizes[0])
                )
                return f"{place(field, index)} {found}, but {place(field, level[0][0])} {first}"
        if not sizes[0] or isinstance(level[0][1], str):
            break
        level = [((*index, i), part) for index, item in level for i, part in enumerate(item)]
    return "its rows must be equally long"

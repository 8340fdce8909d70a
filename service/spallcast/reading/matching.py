"""Reads runs for a given model, so that mismatched data is never scored silently."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..errors import DataError
from ..model.card import Card
from .choice import ReadOptions
from .grid import STEP_TOLERANCE
from .names import is_misplaced, key, same_unit
from .runs import Runs, read_runs


def read_runs_for(
    card: Card, sources: Sequence[str | Path], options: ReadOptions, from_start: bool = True
) -> Runs:
    """A difference from the model raises `DataError`; what cannot be checked earns a warning.

    `from_start` says that the caller will take each run's first row as step 0.
    """
    expected = tuple(channel.name for channel in card.channels)
    runs = read_runs(sources, replace(options, expected=expected))
    _match_channels(runs, card)
    _match_time(runs, card)
    if from_start and card.dt and runs.start_time is not None and card.start_time is not None:
        late = round((runs.start_time - card.start_time) / card.dt)
        if abs(late) > 1:
            runs.warnings.append(
                f"The data starts at time {runs.start_time:g}, the model's step {late}, but its "
                "first row is taken as step 0. Give --no-step, or --first-step to `predict`."
            )
    return runs


def _match_channels(runs: Runs, card: Card) -> None:
    wanted, found = ([key(c.name) for c in side.channels] for side in (card, runs))
    difference = (
        f"The data gives {', '.join(c.name for c in runs.channels)}, and "
        f'"{card.name}" takes {", ".join(c.name for c in card.channels)}.'
    )
    if len(found) != len(wanted) or (runs.named and is_misplaced(found, wanted)):
        raise DataError(f"{difference} Choose them, in that order, with --columns.")
    if found != wanted:
        runs.warnings.append(f"{difference} They are matched by position.")
    for ours, theirs in zip(card.channels, runs.channels, strict=True):
        if not same_unit(ours.unit, theirs.unit):
            raise DataError(
                f'The data gives {theirs.name} in {theirs.unit}, but "{card.name}" takes '
                f"{ours.unit}. Convert the data, or train a model on it."
            )
        if ours.unit and not theirs.unit:
            runs.warnings.append(f"The data has no unit for {ours.name}; {ours.unit} is assumed.")


def _match_time(runs: Runs, card: Card) -> None:
    if runs.time and not same_unit(runs.time.unit, card.time_unit):
        raise DataError(
            f'The data gives time in {runs.time.unit}, but "{card.name}" uses {card.time_unit}. '
            "Convert it, or give --time none if the rows are one model step apart."
        )
    if card.dt and runs.dt and abs(runs.dt / card.dt - 1) > STEP_TOLERANCE:
        raise DataError(
            f'The data\'s time step is {runs.dt:g}, but "{card.name}" steps by {card.dt:g}. '
            f"Resample with --dt {card.dt:g}."
        )
    if card.dt and not runs.dt:
        runs.warnings.append(f"The data has no time; its rows are assumed to be {card.dt:g} apart.")
    if runs.dt and not card.dt:
        runs.warnings.append(f'"{card.name}" records no time step to check {runs.dt:g} against.')

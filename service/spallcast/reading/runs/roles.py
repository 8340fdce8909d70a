"""Decides which of a table's columns are the time, the run label, the channels and the drives."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import DataError
from ..dataset import Dataset
from ..names import Column, column_of, key, same_unit
from ..options import ReadOptions
from ..tables import vocabulary
from ..tables.source import ArraySource, Source


class Roles(NamedTuple):
    run: int | None
    time: int | None
    counter: int | None  # orders the rows of a table that has no time
    channels: list[int]
    drives: list[int]


def find(wanted: str, columns: list[Column], label: str, flag: str, by_number: bool = True) -> int:
    """The index of the column that `wanted` names or numbers."""
    if by_number and wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
        return int(wanted) - 1
    matches = _matches(wanted, columns)
    if len(matches) == 1:
        return matches[0]
    listed = ", ".join(f"{number} {name!r}" for number, (name, _) in enumerate(columns[:30], 1))
    problem = "has several columns named" if matches else "has no column"
    raise DataError(
        f"{label} {problem} {wanted!r}. Its columns are {listed}. "
        f"Give {flag} one of these names or numbers, or leave the file out."
    )


def _matches(wanted: str, columns: list[Column]) -> list[int]:
    if exact := [index for index, column in enumerate(columns) if column.name == wanted]:
        return exact
    name, unit = column_of(wanted)
    return [
        index
        for index, column in enumerate(columns)
        if key(column.name) == key(name) and same_unit(column.unit, unit)
    ]


def has_all(names: tuple[str, ...], columns: list[Column]) -> bool:
    return bool(names) and all(_matches(name, columns) for name in names)


def roles_of(source: Source, options: ReadOptions, data: Dataset) -> Roles:
    """`data` holds what earlier files have settled."""

    def named(
        given: tuple[str, ...], known: list[str], expected: tuple[str, ...], flag: str
    ) -> list[int]:
        wanted = given
        if not given and source.named and data.named:
            wanted = tuple(known)
        elif not given and has_all(expected, source.columns):
            wanted = expected
        return [find(name, source.columns, source.label, flag, bool(given)) for name in wanted]

    run = find(options.run, source.columns, source.label, "--run") if options.run else None
    drives = named(
        options.drives, [d.name for d in data.drives], options.expected_drives, "--drives"
    )
    channels = named(
        options.columns, [c.name for c in data.channels], options.expected, "--columns"
    )
    if len({*channels, *drives}) < len(channels) + len(drives):
        raise DataError("--columns and --drives name one column twice. Give each column once.")
    time = _time_column(source, options, {run, *channels, *drives}, data.warnings)
    channels = channels or _default_channels(source, {run, time, *drives}, data.warnings)
    counter = None
    if time is None and options.time is None:
        counters = (i for i, c in enumerate(source.columns) if vocabulary.is_counter(c))
        counter = next((i for i in counters if source.numeric[i] and i not in channels), None)
    return Roles(run, time, counter, channels, drives)


def _steps(source: Source, column: int) -> Floats:
    """Its changes from row to row; none if it is not all numbers."""
    try:
        return (
            np.diff(source.numbers([column]).values[:, 0])
            if source.numeric[column]
            else np.empty(0)
        )
    except DataError:
        return np.empty(0)


def _rises(steps: Floats, evenly: bool = False) -> bool:
    if not len(steps) or np.mean(steps > 0) <= 0.8:
        return False
    return not evenly or bool(np.isclose(steps, np.median(steps), 0.4, 0).mean() > 0.8)


def _time_column(
    source: Source, options: ReadOptions, taken: set[int | None], warnings: list[str]
) -> int | None:
    if options.time is not None:
        no_time = options.time.lower() == "none"
        return None if no_time else find(options.time, source.columns, source.label, "--time")
    if isinstance(source, ArraySource) and not source.named:
        return None
    if not source.named:
        found = _unnamed_time(source, taken, bool(options.columns), warnings)
    elif (found := vocabulary.time_column(source.columns)) is None:
        likely = (
            i for i, c in enumerate(source.columns) if vocabulary.may_be_time(c) and i not in taken
        )
        if (found := next((i for i in likely if _rises(_steps(source, i))), None)) is not None:
            warnings.append(
                f"Column {source.columns[found].name!r} is taken as time. Otherwise, give --time."
            )
    if found is None and options.dt:
        raise DataError(
            f"{source.label} has no column named time to resample. Name it with --time, or "
            "give --time none to declare that its rows are --dt apart."
        )
    if found is None:
        warnings.append("No column is named time, so rows are taken as even steps. See --time.")
    return found


def _unnamed_time(
    source: Source, taken: set[int | None], chosen: bool, warnings: list[str]
) -> int | None:
    """A first column that rises, unless it counts the rows and the second rises too."""
    if 0 in taken or len(source.columns) < 2 or not _rises(steps := _steps(source, 0)):
        return None
    counts = bool((steps == steps.round()).all())
    if (
        counts
        and len(source.columns) > 2
        and 1 not in taken
        and _rises(second := _steps(source, 1))
    ):
        if not _rises(second, evenly=True):
            raise DataError(
                f"{source.label} has no names. Column 1 may count the steps, and column 2 be an "
                "uneven time. Say which is time: --time 1, or --time 2 with --dt STEP."
            )
        warnings.append("With no names, column 2 is taken as time. Otherwise, give --time.")
        return 1
    if not (chosen or counts or _rises(steps, evenly=True)):
        if (steps > 0).all():
            warnings.append(
                "Column 1 rises in uneven steps. If it is time, give --time 1 and --dt."
            )
        return None
    warnings.append("With no names, column 1 is taken as time. Otherwise, give --time.")
    return 0


def _default_channels(source: Source, taken: set[int | None], warnings: list[str]) -> list[int]:
    """Every numeric column that is not the time, a drive, a run label or a counter."""
    chosen = []
    for index, column in enumerate(source.columns):
        known = (
            vocabulary.is_counter(column)
            or vocabulary.is_run_label(column)
            or vocabulary.is_time(column)
        )
        if index in taken or (known and source.numeric[index]):
            continue
        if not source.numeric[index]:
            warnings.append(
                f"Column {column.name!r} holds no plain numbers, so it is not a channel."
            )
        elif (
            index == 0
            and 1 in taken
            and _rises(steps := _steps(source, 0))
            and (steps == steps.round()).all()
        ):
            warnings.append(f"Column {column.name!r} counts the rows, so it is not a channel.")
        else:
            chosen.append(index)
    if not chosen:
        raise DataError(f"{source.label} has no numeric column besides time. See --columns.")
    return chosen

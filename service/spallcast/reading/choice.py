"""Decides which of a file's columns are the time, the run label and the channels."""

import re
from dataclasses import dataclass

from ..errors import DataError
from .names import Column, column_of, key
from .source import Source

_TIME = re.compile(r"((total|step|sim|simulation|physical|elapsed)_?)?times?(_[mnu]?s(ec)?)?|zeit")
_COUNTER = re.compile(r"|n?cycles?|(time_?)?steps?|iter(ations?)?|index|increment|frame")
_RUN = re.compile(r"(run|case|sim|simulation|shot|sample)(_?(id|no|number|name))?")


@dataclass(frozen=True)
class ReadOptions:
    """The flags that every command shares. Columns are names or 1-based numbers."""

    columns: tuple[str, ...] = ()
    time: str | None = None  # a column, "none", or None to look for one
    run: str | None = None
    dt: float | None = None
    expected: tuple[str, ...] = ()  # a model's channels: the default, where a file has them


def find(wanted: str, source: Source, flag: str, by_number: bool = True) -> int:
    """The index of the column that `wanted` names or numbers."""
    columns = source.columns
    if by_number and wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
        return int(wanted) - 1
    matches = _matches(wanted, columns)
    if len(matches) == 1:
        return matches[0]
    listed = ", ".join(f"{number} {name!r}" for number, (name, _) in enumerate(columns[:30], 1))
    problem = "has several columns named" if matches else "has no column"
    raise DataError(
        f"{source.label} {problem} {wanted!r}. Its columns are {listed}. "
        f"Give {flag} one of these names or numbers, or leave the file out."
    )


def _matches(wanted: str, columns: list[Column]) -> list[int]:
    if exact := [index for index, column in enumerate(columns) if column.name == wanted]:
        return exact
    name, unit = column_of(wanted)
    return [
        index
        for index, column in enumerate(columns)
        if key(column.name) == key(name) and (not unit or key(column.unit or unit) == key(unit))
    ]


def has_all(names: tuple[str, ...], columns: list[Column]) -> bool:
    return bool(names) and all(_matches(name, columns) for name in names)


def time_column(columns: list[Column]) -> int | None:
    """The column whose name says that it is time. Abaqus calls it X; a later T is temperature."""
    names = [column.name for column in columns]
    for index, name in enumerate(names):
        if _TIME.fullmatch(key(name)):
            return index
    if "t" in names:
        return names.index("t")
    return 0 if names[0] in ("X", "T") and columns[0].unit != "K" and len(names) > 1 else None


def is_run_label(column: Column) -> bool:
    return _RUN.fullmatch(key(column.name)) is not None


def default_channels(
    columns: list[Column], numeric: list[bool], taken: set[int | None]
) -> list[int]:
    """Every numeric column that is not the time, a run label or a counter."""
    return [
        index
        for index, column in enumerate(columns)
        if numeric[index]
        and index not in taken
        and not (_COUNTER.fullmatch(key(column.name)) or is_run_label(column))
        and not _TIME.fullmatch(key(column.name))
    ]

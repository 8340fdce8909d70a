"""A measured shot: any of a model's channels, at any times, perhaps with gaps."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import DataError, InputError, clip
from ..model.card import Card
from .dataset import Dataset
from .design.pairing import Pairing, pair
from .design.table import design_of, label_column, read_sheet
from .formats.opening import sources_in
from .names import Column, column_of, find, has_all, key, same_unit
from .options import ReadOptions
from .runs.result_tables import read_results
from .runs.roles import roles_of
from .tables import cells
from .tables.source import numbered_columns
from .tables.vocabulary import time_column

Columns = tuple[Floats, dict[int, Floats]]  # the times, and the values by the card's channel


def read_measurement(
    path: str | os.PathLike[str],
    card: Card,
    options: ReadOptions | None = None,
    warnings: list[str] | None = None,
) -> Columns:
    """Columns under other names than the model's are matched by position, if they are as many."""
    options, data = options or ReadOptions(), Dataset(warnings=[] if warnings is None else warnings)
    if card.is_table:
        return _measured_results(Path(path), card, options, data)
    source, *more = sources_in(Path(path), options, data)
    if more:
        raise DataError(f"{path} holds several runs. Give each shot a file of its own.")
    names = [channel.name for channel in card.channels]
    present = tuple(name for name in names if has_all((name,), source.columns))
    roles = roles_of(source, replace(options, expected=present), Dataset())
    is_bare = not (source.named or options.time or options.columns)
    if is_bare and len(source.columns) == len(names) + 1:  # however unevenly the first one rises
        roles = roles._replace(time=0, channels=list(range(1, len(source.columns))))
    found = [source.columns[index] for index in roles.channels]
    is_known = {key(name) for name in names} & {key(column.name) for column in found}
    if not is_known or (not source.named and len(found) == len(names)):
        if len(found) != len(names):
            raise DataError(
                f'{path} gives {", ".join(column.name for column in found)}, but "{card.name}" '
                f"has {', '.join(names)}. Say which is which, with --column-names."
            )
        data.warnings.append(f"{path}: its columns are taken as {', '.join(names)}, in order.")
        found = [Column(name, column.unit) for name, column in zip(names, found, strict=True)]
    if roles.time is None:
        data.warnings.append(f"{path} has no time, so its rows are the model's steps from 0.")
    timed = [] if roles.time is None else [roles.time]
    found += [Column("time", source.columns[index].unit) for index in timed]
    table = source.numbers([*roles.channels, *timed]).values
    columns = {column.label: own for column, own in zip(found, table.T, strict=True)}
    return columns_for(card, columns, str(path))


def _measured_results(path: Path, card: Card, options: ReadOptions, data: Dataset) -> Columns:
    """A table of one row. An empty cell is a result that was not measured."""
    sheet = read_results(path, options, data)
    if len(sheet.lines) > 1:
        raise DataError(
            f'{path} has {len(sheet.lines)} rows, but a shot of "{card.name}" is one row of '
            "results. Give each shot a file of its own, or choose a line with --rows."
        )
    columns, label = sheet.columns, label_column(sheet)
    chosen = [find(name, columns, str(path), "--columns") for name in options.columns]
    chosen = chosen or [index for index in range(len(columns)) if index != label]
    if columns == numbered_columns(len(card.channels)):
        columns = [Column(channel.name) for channel in card.channels]
        data.warnings.append(f"{path}: its columns are taken as the model's results, in order.")
    given = {}
    for index in chosen:
        cell = sheet.cells[index][0]
        if not cells.is_failed(cell):
            raise DataError(f"{path}, column {columns[index].name}: {clip(cell)} is not a number.")
        given[columns[index].label] = np.array([cells.to_float_or_nan(cell)])
    return columns_for(card, given, str(path))


def columns_for(card: Card, given: dict[str, Floats], shot: str) -> Columns:
    """`given` is by "name (unit)". With no time, its rows are the model's steps from 0."""
    columns, series = list(map(column_of, given)), list(given.values())
    if len({len(own) for own in series}) != 1:
        raise InputError(f"{shot}: its columns must be equally long. Mark a gap with null or NaN.")
    if card.is_table and len(series[0]) != 1:
        raise InputError(f'{shot}: a shot of "{card.name}" has one value of each result.')
    places = {key(channel.name): place for place, channel in enumerate(card.channels)}
    clock, values = time_column([*columns, Column("")]), {}
    for index, (label, column) in enumerate(zip(given, columns, strict=True)):
        place = places.get(key(label), places.get(key(column.name)))
        if place is None and index != clock:
            names = ", ".join(channel.name for channel in card.channels)
            raise InputError(f'{shot} has {clip(label)}, but "{card.name}" has time, {names}.')
        unit = card.time_unit if place is None else card.channels[place].unit
        if not same_unit(column.unit, unit):
            raise InputError(
                f'{shot} gives {column.name} in {column.unit}, but "{card.name}" takes {unit}. '
                "Convert it."
            )
        if place is not None:
            values[place] = np.where(np.isfinite(series[index]), series[index], np.nan)
            clock = None if index == clock else clock
    if not values:
        raise InputError(f"{shot} has no channel. Give {card.channels[0].name}, or another.")
    time = card.times(0, len(series[0])) if clock is None else series[clock]
    return np.where(np.isfinite(time), time, np.nan), dict(sorted(values.items()))


def known_values(
    path: Path, shots: list[str], card: Card, warnings: list[str]
) -> list[dict[str, float]]:
    """Each shot's row of a table, by a column that names the shots, or else in their order."""
    options = ReadOptions()
    sheet = read_sheet(path, options, warnings)
    values = [Column(value.name, value.unit) for value in card.scenario]
    if has_all(tuple(column.name for column in sheet.columns), values):  # so none names the shots
        if len(sheet.lines) != len(shots):
            raise DataError(f"{path} has {len(sheet.lines)} rows, for {len(shots)} shot(s).")
        pairing = Pairing(list(range(len(shots))), None, set(), "in the order given", {})
    else:
        pairing = pair(sheet, shots, (), options)
    table = design_of(sheet, pairing.label, pairing.counters, options, warnings)
    names = [values[find(c.label, values, f'"{card.name}"', "--shots")].name for c in table.columns]
    return [dict(zip(names, table.values[row].tolist(), strict=True)) for row in pairing.rows]

"""Turns tables into runs that agree in channels, units and time step."""

import numpy as np

from ...arrays import Floats
from ...errors import DataError
from ...model.card import Channel
from ...run import Run
from ..dataset import Dataset
from ..formats.files import NotATable
from ..names import Column, is_misplaced, key, same_unit
from ..options import ReadOptions
from ..tables import vocabulary
from ..tables.source import Source, Table
from . import clock as grid
from . import roles as choice
from .roles import Roles


class Collector:
    def __init__(self, options: ReadOptions) -> None:
        self.data = Dataset(dt=options.dt)
        self.starts: list[float] = []
        self._options = options
        self._first = ""  # the file that the others must agree with

    def add(self, source: Source) -> list[Run]:
        """The table's runs, each named by its part of the file."""
        roles = choice.roles_of(source, self._options, self.data)
        clock = roles.counter if roles.time is None else roles.time
        table = source.numbers(
            [*roles.channels, *roles.drives, *([] if clock is None else [clock])]
        )
        if not len(table.lines):
            raise NotATable(f"{source.label} holds no complete row.")
        if len(source.columns) > max(len(table.lines), 16) and not (
            self._options.columns or source.named
        ):
            raise DataError(
                f"{source.label} has {len(source.columns)} columns and only {len(table.lines)} "
                "rows. If each row is a run, give --layout run-per-row; otherwise --columns."
            )
        self._agree(source, roles)
        if roles.run is None:
            _refuse_unnamed_runs(source, table, roles, clock)
            return [self._run(source.part, source, table, roles)]
        rows_by_label: dict[str, list[int]] = {}
        for row, label in enumerate(source.texts(roles.run, table.lines)):
            if not label:
                raise DataError(f"{source.place(table.lines[row])}: the run's cell is empty.")
            rows_by_label.setdefault(label, []).append(row)
        return [
            self._run(
                f"{source.part}:{label}",
                source,
                Table(table.values[rows], table.lines[rows]),
                roles,
            )
            for label, rows in rows_by_label.items()
        ]

    def _agree(self, source: Source, roles: Roles) -> None:
        """Hold this file's columns and units against those of the files before it."""
        data, time = self.data, None if roles.time is None else source.columns[roles.time]
        parts = ((data.channels, roles.channels), (data.drives, roles.drives))
        if not data.channels:
            for known, chosen in parts:
                known += [
                    Channel(name=name, unit=unit)
                    for name, unit in (source.columns[i] for i in chosen)
                ]
            data.named, data.time, self._first = source.named, time, source.label
            data.columns = [column.name for column in source.columns]
            return
        for known, chosen in parts:
            self._agree_on(source, [source.columns[index] for index in chosen], known)
        if time and data.time:
            _check_unit(source, time, data.time.unit)

    def _agree_on(self, source: Source, found: list[Column], known: list[Channel]) -> None:
        names, expected = [key(c.name) for c in found], [key(c.name) for c in known]
        if names != expected:
            difference = (
                f"{source.label} gives the channels {', '.join(c.name for c in found)}, but "
                f"{self._first} gives {', '.join(c.name for c in known)}."
            )
            if len(names) != len(expected) or is_misplaced(names, expected):
                raise DataError(f"{difference} Choose them by name with --columns.")
            self.data.warnings.append(f"{difference} They are matched by position.")
        for index, (channel, column) in enumerate(zip(known, found, strict=True)):
            _check_unit(source, column, channel.unit)
            if column.unit and not channel.unit:
                known[index] = channel.model_copy(update={"unit": column.unit})

    def _run(self, name: str, source: Source, table: Table, roles: Roles) -> Run:
        values, lines, warnings = table.values, table.lines, self.data.warnings

        def place(row: int) -> str:
            return source.place(lines[row])

        if roles.time is not None or roles.counter is not None:
            clock, values = values[:, -1], values[:, :-1]
            # A count that mostly stands still, as of load cycles, says nothing about the order.
            if not grid.is_plainly_even(clock) and (
                roles.time is not None or np.mean(np.diff(clock) > 0) > 0.8
            ):
                kept = grid.surviving_rows(clock, values, place, warnings)
                clock, values, lines = clock[kept], values[kept], lines[kept]
                if roles.time is None and len(clock) > 1 and not grid.is_plainly_even(clock):
                    warnings.append(
                        f"{source.label} has no time, and its counter rises unevenly. If the rows "
                        "are not evenly spaced either, give the counter as --time, with --dt."
                    )
            if roles.time is not None:
                values = self._on_the_grid(clock, values, place)
        k = len(roles.channels)
        rows, drive = (np.ascontiguousarray(part) for part in (values[:, :k], values[:, k:]))
        return Run(name, rows, drive=drive if roles.drives else None)

    def _on_the_grid(self, time: Floats, values: Floats, place: grid.Place) -> Floats:
        data = self.data
        self.starts.append(time[0])
        if self._options.dt:
            return grid.resample(time, values, self._options.dt, place, data.warnings)
        if dt := grid.even_step(time, place):
            data.dt = data.dt or dt
            if abs(dt / data.dt - 1) > grid.STEP_TOLERANCE:
                raise DataError(
                    f"{place(1)}: the time step is {dt:g}, but that of earlier runs is "
                    f"{data.dt:g}. Resample them all with --dt STEP."
                )
        return values


def _check_unit(source: Source, column: Column, expected: str | None) -> None:
    if not same_unit(column.unit, expected):
        raise DataError(
            f"{source.label} gives {column.name} in {column.unit}, but an earlier file gives "
            f"it in {expected}. Convert the files to the same units."
        )


def _refuse_unnamed_runs(source: Source, table: Table, roles: Roles, clock: int | None) -> None:
    """Several runs in one table would otherwise pass for restarts, or for one long run."""
    times = table.values[:, -1]
    anew = np.flatnonzero(times[1:] <= times[0]) + 1 if clock is not None else np.empty(0)
    for index, column in enumerate(source.columns):
        by_name = vocabulary.is_run_label(column) and index not in roles.channels
        if index == clock or not (by_name or len(anew)):
            continue
        labels = source.texts(index, table.lines)
        changes = [row for row in range(1, len(labels)) if labels[row] != labels[row - 1]]
        sweeps = changes and changes[0] > 1 and set(changes) <= set(anew)
        if sweeps or (by_name and changes and len(set(labels)) < len(labels)):
            raise DataError(
                f"{source.place(table.lines[changes[0]])}: column {column.name} changes here, so "
                f"the table seems to hold several runs. Give --run {column.name or index + 1}."
            )

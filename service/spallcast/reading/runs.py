"""Gathers files into one set of runs that agree in channels, units and time step."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..errors import DataError
from ..model.card import Channel
from . import choice, grid
from .binary import ArrayRun, array_runs, is_numpy
from .choice import ReadOptions
from .files import NotATable, data_files, lines_of, read_bytes
from .layout import find_layout
from .names import Column, is_misplaced, key, same_unit
from .source import Source, Table
from .text import TextFile


@dataclass
class Runs:
    names: list[str] = field(default_factory=list)
    values: list[Floats] = field(default_factory=list)  # each steps × k
    channels: list[Channel] = field(default_factory=list)
    named: bool = False  # whether the channels' names come from the files
    columns: list[str] = field(default_factory=list)  # all of the first file's
    time: Column | None = None
    dt: float | None = None
    start_time: float | None = None  # the median of the runs' first times
    warnings: list[str] = field(default_factory=list)

    def holding(self, window: int, rows_after: int = 1) -> "Runs":
        """Without the runs that are too short to hold a window and so many rows after it."""
        needed = window + rows_after
        kept = [index for index, run in enumerate(self.values) if len(run) >= needed]
        if not kept:
            raise DataError(
                f"Every run is too short: the longest has {max(map(len, self.values))} rows, and "
                f"a window of {window} needs {needed}. Use a smaller --window or --dt."
            )
        skipped = [
            f"{name}: skipped, as its {len(run)} rows are too few for a window of {window}."
            for name, run in zip(self.names, self.values, strict=True)
            if len(run) < needed
        ]
        return replace(self.subset(kept), warnings=self.warnings + skipped)

    def subset(self, indices: Sequence[int] | Ints) -> "Runs":
        names, values = [self.names[i] for i in indices], [self.values[i] for i in indices]
        return replace(self, names=names, values=values)


def read_runs(sources: Sequence[str | Path], options: ReadOptions | None = None) -> Runs:
    """Read files, folders and arrays. Anything broken or ambiguous raises `DataError`."""
    reader = _Reader(options or ReadOptions())
    runs = reader.runs
    for path, in_folder in data_files(sources, runs.warnings):
        try:
            for source in _open(path, runs.warnings):
                reader.add(source)
        except NotATable as problem:
            if not in_folder:
                raise
            runs.warnings.append(f"Skipped: {problem}")
    if not runs.values:
        found = " ".join(runs.warnings[:3])
        raise DataError(f"No runs were found in {', '.join(map(str, sources))}. {found}".strip())
    runs.start_time = float(np.median(reader.starts)) if reader.starts else None
    if runs.dt and reader.starts and np.ptp(reader.starts) > 2 * runs.dt:
        runs.warnings.append(
            f"Runs start at different times, from {min(reader.starts):g} to "
            f"{max(reader.starts):g}. `step` counts from each run's own first row."
        )
    runs.warnings = list(dict.fromkeys(runs.warnings))
    return runs


def _open(path: Path, warnings: list[str]) -> Iterator[Source]:
    content = read_bytes(path)
    if is_numpy(content):
        yield from array_runs(content, path)
    else:
        lines = lines_of(content, path)
        yield TextFile(path, lines, find_layout(lines, path), warnings)


class _Reader:
    def __init__(self, options: ReadOptions) -> None:
        self.runs = Runs(dt=options.dt)
        self.starts: list[float] = []
        self._options = options
        self._first = ""  # the file that the others must agree with

    def add(self, source: Source) -> None:
        options = self._options
        run = choice.find(options.run, source, "--run") if options.run else None
        time = self._time_column(source, run)
        channels = self._channel_columns(source, {time, run})
        self._agree(source, channels, time)
        table = source.numbers(channels if time is None else [*channels, time])
        if not len(table.lines):
            raise NotATable(f"{source.label} holds no complete row.")
        if run is None:
            self._refuse_unnamed_runs(source, table, time, channels)
            self._add_run(source.name, source, table, time is not None)
            return
        rows_by_label: dict[str, list[int]] = {}
        for row, label in enumerate(source.texts(run, table.lines)):
            if not label:
                raise DataError(f"{source.place(table.lines[row])}: the run's cell is empty.")
            rows_by_label.setdefault(label, []).append(row)
        for label, rows in rows_by_label.items():
            part = Table(table.values[rows], table.lines[rows])
            self._add_run(f"{source.name}:{label}", source, part, time is not None)

    def _time_column(self, source: Source, run: int | None) -> int | None:
        options, warnings = self._options, self.runs.warnings
        if options.time is not None:
            no_time = options.time.lower() == "none"
            return None if no_time else choice.find(options.time, source, "--time")
        if isinstance(source, ArrayRun) and not source.named:
            return None
        found = choice.time_column(source.columns) if source.named else None
        if not source.named and self._first_column_is_time(source, run):
            warnings.append("With no names, column 1 is taken as time. Otherwise, give --time.")
            return 0
        if found is None and options.dt:
            raise DataError(
                f"{source.label} has no column named time to resample. Name it with --time, or "
                "give --time none to declare that its rows are --dt apart."
            )
        if found is None:
            warnings.append("No column is named time, so rows are taken as even steps. See --time.")
        return found

    def _first_column_is_time(self, source: Source, run: int | None) -> bool:
        wanted = self._options.columns
        if "1" in wanted or run == 0 or len(source.columns) < 2 or not source.numeric[0]:
            return False
        steps = np.diff(source.numbers([0]).values[:, 0])
        rising = len(steps) > 0 and np.mean(steps > 0) > 0.8
        return bool(rising and (wanted or np.isclose(steps, np.median(steps), 0.4, 0).mean() > 0.8))

    def _channel_columns(self, source: Source, taken: set[int | None]) -> list[int]:
        options, known = self._options, tuple(channel.name for channel in self.runs.channels)
        wanted = options.columns
        if not wanted and source.named:
            if self.runs.named:
                wanted = known
            elif choice.has_all(options.expected, source.columns):
                wanted = options.expected
        chosen = [choice.find(name, source, "--columns", bool(options.columns)) for name in wanted]
        if len(set(chosen)) < len(chosen):
            raise DataError("--columns names one column twice. Give each channel once.")
        if not chosen:
            chosen = choice.default_channels(source.columns, source.numeric, taken)
            self.runs.warnings += [
                f"Column {column.name!r} holds no plain numbers, so it is not a channel."
                for index, column in enumerate(source.columns)
                if not source.numeric[index] and index not in taken
            ]
        if not chosen:
            raise DataError(f"{source.label} has no numeric column besides time. See --columns.")
        return chosen

    def _agree(self, source: Source, chosen: list[int], time: int | None) -> None:
        """Hold this file's channels and units against those of the files before it."""
        runs, found = self.runs, [source.columns[index] for index in chosen]
        time_column = None if time is None else source.columns[time]
        if not runs.channels:
            runs.channels = [Channel(name=name, unit=unit) for name, unit in found]
            runs.named, runs.time, self._first = source.named, time_column, source.label
            runs.columns = [column.name for column in source.columns]
            return
        names, expected = [key(c.name) for c in found], [key(c.name) for c in runs.channels]
        if names != expected:
            difference = (
                f"{source.label} gives the channels {', '.join(c.name for c in found)}, but "
                f"{self._first} gives {', '.join(c.name for c in runs.channels)}."
            )
            if len(names) != len(expected) or is_misplaced(names, expected):
                raise DataError(f"{difference} Choose them by name with --columns.")
            runs.warnings.append(f"{difference} They are matched by position.")
        for index, (channel, column) in enumerate(zip(runs.channels, found, strict=True)):
            self._check_unit(source, column, channel.unit)
            if column.unit and not channel.unit:
                runs.channels[index] = channel.model_copy(update={"unit": column.unit})
        if time_column and runs.time:
            self._check_unit(source, time_column, runs.time.unit)

    def _check_unit(self, source: Source, column: Column, expected: str | None) -> None:
        if not same_unit(column.unit, expected):
            raise DataError(
                f"{source.label} gives {column.name} in {column.unit}, but an earlier file gives "
                f"it in {expected}. Convert the files to the same units."
            )

    def _refuse_unnamed_runs(
        self, source: Source, table: Table, time: int | None, channels: list[int]
    ) -> None:
        """Several runs in one table would otherwise pass for restarts, or for one long run."""
        clock = table.values[:, -1]
        anew = np.flatnonzero((clock[1:] <= clock[0]) & (time is not None)) + 1
        for index, column in enumerate(source.columns):
            by_name = choice.is_run_label(column) and index not in channels
            if index == time or not (by_name or (len(anew) and index not in channels)):
                continue
            labels = source.texts(index, table.lines)
            change = next((row for row, label in enumerate(labels) if label != labels[0]), None)
            if change and (change in anew or (by_name and len(set(labels)) < len(labels))):
                raise DataError(
                    f"{source.place(table.lines[change])}: column {column.name} changes here, so "
                    f"the table seems to hold several runs. Give --run {column.name or index + 1}."
                )

    def _add_run(self, name: str, source: Source, table: Table, timed: bool) -> None:
        values, lines, runs = table.values, table.lines, self.runs

        def place(row: int) -> str:
            return source.place(lines[row])

        if timed:
            if not grid.is_plainly_even(values[:, -1]):
                kept = grid.surviving_rows(values[:, -1], place, runs.warnings)
                values, lines = values[kept], lines[kept]
            time, values = values[:, -1], values[:, :-1]
            self.starts.append(time[0])
            if self._options.dt:
                values = grid.resample(time, values, self._options.dt, place, runs.warnings)
            elif dt := grid.even_step(time, place):
                runs.dt = runs.dt or dt
                if abs(dt / runs.dt - 1) > grid.STEP_TOLERANCE:
                    raise DataError(
                        f"{place(1)}: the time step is {dt:g}, but that of earlier runs is "
                        f"{runs.dt:g}. Resample them all with --dt STEP."
                    )
        runs.names.append(name)
        runs.values.append(np.ascontiguousarray(values))

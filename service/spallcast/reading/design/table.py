"""A design table: one row a run, one column a scenario value."""

import io
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...arrays import Floats
from ...errors import DataError
from ..dataset import Dataset, DesignRow
from ..formats.arrays import NUMPY
from ..formats.files import lines_of, read_bytes
from ..formats.workbook import is_workbook, sheets_of
from ..names import Column, key, read_header
from ..options import ReadOptions
from ..runs import roles as choice
from ..runs.folders import natural_order
from ..tables import cells, vocabulary
from ..tables.lines import DELIMITERS, is_blank, is_comment

DESIGN_NAME = re.compile(
    r"design|param|scenario|(?<![a-z])(doe|lhs|inputs?|samples)(?![a-z])", re.I
)
_LABEL = re.compile(r"(file|folder|dir)?_?(name)?|id|label")


@dataclass(frozen=True)
class Design:
    path: Path | str  # or what to call a table that is in memory
    columns: list[Column]
    values: Floats  # rows × columns
    lines: list[int]
    labels: list[str] | None  # the runs' names, if a column holds them


def read_design(path: Path, options: ReadOptions, run_names: list[str] | None = None) -> Design:
    if not path.is_file():
        raise DataError(f"The design table {path} does not exist.")
    columns, rows = _cells(path, options)
    by_column = list(zip(*rows.values(), strict=True))
    label = next(
        (i for i, texts in enumerate(by_column) if _names_runs(columns[i], texts, run_names)), None
    )
    wanted = options.design_columns
    if not wanted and choice.has_all(options.expected_scenario, columns):
        wanted = options.expected_scenario
    chosen = [choice.find(name, columns, str(path), "--design-columns") for name in wanted]
    chosen = chosen or [
        i for i, c in enumerate(columns) if i != label and not _counts(c, by_column[i])
    ]
    if len({key(columns[index].name) for index in chosen}) < max(len(chosen), 1):
        raise DataError(f"{path} must have at least one column of values, and none twice.")
    values = np.empty((len(rows), len(chosen)))
    for position, (line, row) in enumerate(rows.items()):
        for slot, index in enumerate(chosen):
            try:
                if (
                    "," in row[index]
                    and cells.may_be_grouped(row[index])
                    and any("." in c for c in by_column[index])
                ):
                    raise ValueError(f"{row[index]!r} has a comma among decimal points")
                values[position, slot] = cells.to_float(row[index])
            except ValueError as problem:
                cause = str(problem).partition(". ")[0].rstrip(".")
                raise DataError(
                    f"{path}, line {line}, column {columns[index].name}: {cause}. "
                    "Give a number, or leave the column out with --design-columns."
                ) from None
    labels = None if label is None else list(by_column[label])
    return Design(path, [columns[index] for index in chosen], values, list(rows), labels)


def _lines(path: Path, options: ReadOptions) -> list[str]:
    content = read_bytes(path, options.limits)
    if is_workbook(content):
        return next(iter(sheets_of(content, path, options.limits).values()), [])
    if not content.startswith(NUMPY):
        return lines_of(content, path, options.limits)
    try:
        array = np.load(io.BytesIO(content), allow_pickle=False).astype(float)
        return [" ".join(map(repr, row)) for row in array.reshape(len(array), -1).tolist()]
    except (ValueError, TypeError, EOFError) as error:
        raise DataError(f"{path} cannot be read as runs x values: {error}.") from None


def _cells(path: Path, options: ReadOptions) -> tuple[list[Column], dict[int, list[str]]]:
    """The columns, and each row's cells by its line number."""
    lines = {n: text for n, text in enumerate(_lines(path, options), 1) if text.strip()}
    plain = {n: text for n, text in lines.items() if not is_comment(text)}
    marks = Counter(
        next((mark for mark in DELIMITERS if mark in text), None) for text in plain.values()
    )
    delimiter = marks.most_common(1)[0][0] if marks else None
    rows = {n: cells.split(text, delimiter) for n, text in plain.items() if not is_blank(text)}
    widths = Counter(len(row) for row in rows.values())
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    numeric = [n for n, row in rows.items() if any(map(cells.is_number, row))]
    if not numeric:
        raise DataError(
            f"{path} holds no rows of numbers. Give one row a run, and one column a value."
        )
    # The names are on the last line that fits them, before the first whole row of numbers.
    first = next((n for n in numeric if len(rows[n]) == width), numeric[0])
    above, columns = [n for n in lines if n < first and not is_blank(lines[n])], None
    while (
        above
        and not (columns := read_header(tuple(lines[n] for n in above), delimiter, width))
        and above[-1] in numeric
    ):
        first = above.pop()
    rows = {n: row for n, row in rows.items() if n >= first}
    for number, row in rows.items():
        if len(row) != width:
            raise DataError(
                f"{path}, line {number}: the row has {len(row)} cells, not {width}. Fill it."
            )
    if not columns and above and above[-1] in plain:
        raise DataError(
            f"{path}, line {above[-1]}: these are not {width} names. Give each column one name."
        )
    columns = columns or [Column(f"value_{number}") for number in range(1, width + 1)]
    used = [i for i in range(width) if columns[i].name or any(row[i] for row in rows.values())]
    return [columns[i] for i in used], {n: [row[i] for i in used] for n, row in rows.items()}


def _spellings(name: str) -> set[str]:
    """The ways in which a table may refer to a run."""
    tail = re.split(r"[:/]", name)[-1]
    stems = {name, tail, *(text.removesuffix(".gz").rsplit(".", 1)[0] for text in (name, tail))}
    return {key(stem) for stem in stems}


def _names_runs(column: Column, texts: tuple[str, ...], run_names: list[str] | None) -> bool:
    numbers = sum(map(cells.stands_for_number, texts))
    if vocabulary.is_run_label(column) or (column.name and _LABEL.fullmatch(key(column.name))):
        return not numbers or all(text.isdecimal() or not cells.is_number(text) for text in texts)
    if run_names is None:
        return not numbers and len(set(texts)) == len(texts)
    known = set().union(*map(_spellings, run_names))
    return not numbers and any(_spellings(text) & known for text in texts)


def _counts(column: Column, texts: tuple[str, ...]) -> bool:
    return vocabulary.is_counter(column) and all(map(str.isdecimal, texts))


def with_scenarios(data: Dataset, options: ReadOptions) -> Dataset:
    assert options.design
    names = [run.name for run in data.runs]
    design = read_design(options.design, options, names)
    rows = _rows_by_label(design, names, [] if options.pending else data.warnings)
    return paired(data, design, rows or _rows_in_order(design, names, options.pending))


def paired(data: Dataset, design: Design, rows: list[int]) -> Dataset:
    """`rows` has each run's row of the design."""
    run_of = dict(zip(rows, data.runs, strict=True))
    names = {row: run.name for row, run in run_of.items()}
    return replace(
        data,
        runs=[replace(run, scenario=design.values[row]) for row, run in run_of.items()],
        scenario=design.columns,
        design=[
            DesignRow(design.labels[row] if design.labels else None, line, values, names.get(row))
            for row, (line, values) in enumerate(zip(design.lines, design.values, strict=True))
        ],
    )


def _rows_by_label(design: Design, names: list[str], warnings: list[str]) -> list[int] | None:
    if design.labels is None:
        return None
    labels = [str(int(text)) if text.isdecimal() else text for text in design.labels]
    spelled = [_spellings(name) for name in names]
    if all(map(str.isdecimal, labels)):  # 7 is run_0007.csv, by the number that differs among them
        numbers = [[str(int(n)) for n in re.findall(r"\d+", name)] for name in names]
        own = next((n for n in zip(*numbers, strict=False) if len(set(n)) == len(names)), None)
        counted = [int(text) - int(labels[0]) for text in labels] == list(range(len(labels)))
        if counted and (own is None or (len(labels) == len(names) and names[0].endswith("]"))):
            return None
        spelled = [{number} for number in own] if own else spelled
    row_of: dict[str, int] = {}
    for row, text in enumerate(labels):
        if (earlier := row_of.setdefault(key(text), row)) != row:
            raise DataError(
                f"{design.path}, line {design.lines[row]}: run {text!r} is also on line "
                f"{design.lines[earlier]}. Give each run one row."
            )
    loose = {s: row for row, text in enumerate(labels) for s in _spellings(text)} | row_of
    rows = []
    for name, own_spellings in zip(names, spelled, strict=True):
        found = [loose[s] for s in sorted(own_spellings, key=len, reverse=True) if s in loose]
        if not found or found[0] in rows:
            raise DataError(
                f"{design.path} has no row for the run {name}. It names {', '.join(labels[:3])} "
                "and so on. Add the row, or leave the run out."
            )
        rows.append(found[0])
    if unused := sorted(set(range(len(labels))) - set(rows)):
        warnings.append(
            f"{design.path}: {len(unused)} row(s) name no run that was read, from line "
            f"{design.lines[unused[0]]} ({labels[unused[0]]!r})."
        )
    return rows


def _rows_in_order(design: Design, names: list[str], pending: bool) -> list[int]:
    order, count = (
        sorted(range(len(names)), key=lambda i: natural_order(names[i])),
        len(design.lines),
    )
    if count != len(names) and not (pending and count > len(names) and _are_the_first(names)):
        odd = (
            f"Line {design.lines[len(names)]} has no run"
            if count > len(names)
            else f"The run {names[order[count]]} has no row"
        )
        raise DataError(
            f"{design.path} has {count} rows, but there are {len(names)} runs. {odd}. Give one row "
            "a run, in the natural order of their names, or add a column of run names."
        )
    return np.argsort(order).tolist()


def _are_the_first(names: list[str]) -> bool:
    """Whether the runs are numbered from 0 or 1 with no gap."""
    numbers = ([int(number) for number in re.findall(r"\d+", name)] for name in names)
    whole = [list(range(start, start + len(names))) for start in (0, 1)]
    return any(sorted(own) in whole for own in zip(*numbers, strict=False))

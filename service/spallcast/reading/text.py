"""Reads the chosen columns of a text file: by `numpy.loadtxt` if it is clean, else line by line."""

import re
from pathlib import Path

import numpy as np

from ..arrays import Ints
from ..errors import DataError
from . import cells
from .layout import Layout, is_blank, is_comment, is_row
from .names import column_of, key, labels
from .source import Table


class TextFile:
    """A text file as a `Source`."""

    def __init__(self, path: Path, lines: list[str], layout: Layout, warnings: list[str]) -> None:
        self.name, self.label, self.layout = path.name, str(path), layout
        self.columns, self.numeric, self.named = layout.columns, layout.numeric, layout.named
        self._lines, self._warnings = lines, warnings
        counted = list(map(str, range(max(len(self.columns), 2))))
        if not self.named and self._cells(layout.first_row) == counted:
            warnings.append(
                f"{self._place(layout.first_row)}: read as data, but it may be the column numbers "
                "that pandas writes. If so, remove it or name the columns."
            )

    def place(self, line: int) -> str:
        return f"{self.label}, line {line}"

    def numbers(self, chosen: list[int]) -> Table:
        if not is_blank(self._lines[-1]):
            self._settle_last_line(chosen)
        return self._clean_numbers(chosen) or self._checked_numbers(chosen)

    def texts(self, column: int, lines: Ints) -> list[str]:
        """One column's cells, as written, on lines that `numbers` returned."""
        return [self._cells(line - 1)[column] for line in lines.tolist()]

    def _cells(self, index: int) -> list[str]:
        line = self._lines[index]
        return cells.split(line.partition(" #")[0], self.layout.delimiter)

    def _place(self, index: int) -> str:
        return self.place(index + 1)

    def _clean_numbers(self, chosen: list[int]) -> Table | None:
        first, delimiter = self.layout.first_row, self.layout.delimiter
        body, width = self._lines[first:], len(self._cells(first))
        if not any(body) or max(chosen) >= width:
            return None
        # Unlike `usecols`, a field for every column makes loadtxt refuse a row that lost a cell.
        fields = [(str(column), "f8" if column in chosen else "U1") for column in range(width)]
        if any(self._cells(first)[len(self.numeric) :]):
            return None
        try:
            rows = np.loadtxt(body, fields, None, delimiter, ndmin=1, quotechar='"')
        except ValueError:
            return None
        values = np.column_stack([rows[str(column)] for column in chosen])
        if len(values) == len(body) - 1:
            lines = np.arange(len(values))
        else:
            lines = np.flatnonzero([bool(line.strip()) for line in body])
        # With the first column unread, a commented-out row would pass for data.
        commented = 0 not in chosen and any(mark in rows["0"] for mark in "#%!$/@")
        if len(lines) != len(values) or commented or not np.isfinite(values).all():
            return None
        return Table(values, lines + first + 1)

    def _checked_numbers(self, chosen: list[int]) -> Table:
        rows = self._rows()
        self._check_decimal_marks(rows, chosen)
        values = np.empty((len(rows), len(chosen)))
        for position, (index, row) in enumerate(rows.items()):
            for slot, column in enumerate(chosen):
                try:
                    values[position, slot] = cells.to_float(row[column])
                except ValueError as problem:
                    name = self.columns[column].name
                    raise DataError(f"{self._place(index)}, column {name}: {problem}") from None
        return Table(values, np.array(list(rows), dtype=np.int64) + 1)

    def _rows(self) -> dict[int, list[str]]:
        """The cells of every data line. Other lines are allowed at a restart and at the end."""
        numeric, rows = self.numeric, {}
        odd: list[int] = []
        for index in range(self.layout.first_row, len(self._lines)):
            line = self._lines[index]
            if is_blank(line):
                continue
            row = self._cells(index)
            complete = len(row) >= len(numeric) and not any(row[len(numeric) :])
            if complete and not is_comment(line) and is_row(row, numeric):
                if odd:
                    raise self._not_a_row(odd[0])
                rows[index] = row
            elif self._repeats_header(index):
                self._warnings.append(f"{self._place(index)}: the header repeats, as at a restart.")
                self._drop(odd, "before the repeated header")
            elif not is_comment(line) and line not in self.layout.header:
                odd.append(index)
        if broken := [index for index in odd if is_row(self._cells(index), numeric)]:
            raise self._not_a_row(broken[0])
        self._drop(odd, "after the last row")
        return rows

    def _drop(self, indices: list[int], where: str) -> None:
        if indices:
            place, first = self._place(indices[0]), self._lines[indices[0]].strip()[:40]
            self._warnings.append(
                f"{place}: ignored {len(indices)} line(s) {where}, from {first!r}."
            )
        indices.clear()

    def _repeats_header(self, index: int) -> bool:
        line, layout = self._lines[index], self.layout
        if not layout.named:
            return bool(layout.header) and line == layout.header[0]
        names = [key(column.name) for column in layout.columns]
        found = [column_of(label) for label in labels(line, layout.delimiter, len(names)) or []]
        if sorted(key(column.name) for column in found) != sorted(names):
            # A killed job leaves half a row, and its restart writes the header straight after it.
            named_by = (old for old in layout.header if labels(old, layout.delimiter, len(names)))
            return any(line != old and line.endswith(old) for old in named_by)
        if any(
            key(new.name) != key(old.name) or (new.unit and new.unit != old.unit)
            for new, old in zip(found, layout.columns, strict=True)
        ):
            raise DataError(
                f"{self._place(index)}: the header repeats with its columns in another order or "
                "other units. Split the file here."
            )
        return True

    def _not_a_row(self, index: int) -> DataError:
        line, row = self._lines[index].strip(), self._cells(index)
        if line.isdigit() or line == "endcurve":
            problem = "another curve starts here. Export the curves as columns of one table."
        elif "**" in line:
            problem = "the stars are Fortran's field overflow. Write with a wider format."
        elif is_row(row, self.numeric):
            problem = (
                f"the row has {len(row)} cells, not {len(self.numeric)}. "
                "Correct it, or cut the run before this line."
            )
        else:
            problem = f"{line[:60]!r} is not a row of numbers. Correct it, or start it with #."
        return DataError(f"{self._place(index)}: {problem}")

    def _check_decimal_marks(self, rows: dict[int, list[str]], chosen: list[int]) -> None:
        used = [(index, row[column]) for index, row in rows.items() for column in chosen]
        commas = [(index, cell) for index, cell in used if "," in cell and cells.is_number(cell)]
        if not commas:
            return
        if points := [(i, cell) for i, cell in used if "." in cell and cells.is_number(cell)]:
            index, cell = min(commas, points, key=len)[0]
            problem = "the file mixes decimal commas and points, or groups thousands"
        elif self.layout.delimiter != ";" and all(cells.may_be_grouped(c) for _, c in commas):
            index, cell = commas[0]
            problem = "the comma could mark decimals or thousands"
        else:
            return
        raise DataError(
            f"{self._place(index)}: {cell!r} is ambiguous: {problem}. "
            "Save the numbers with decimal points and no thousands separators."
        )

    def _settle_last_line(self, chosen: list[int]) -> None:
        """The last line has no line end. Drop it if it shows that its writer was killed."""
        last, numeric = len(self._lines) - 1, self.numeric
        row = self._cells(last)
        self._lines.append("")
        if is_comment(self._lines[last]) or (self._lines[last].strip()[0].isalpha() and numeric[0]):
            return
        final = len(numeric) - 1
        above = map(self._cells, range(max(self.layout.first_row, last - 30), last))
        shapes = {_shape(cells[final]) for cells in above if len(cells) > final}
        unfinished = len(row) < len(numeric)
        if not unfinished and numeric[final] and len(row) == len(numeric):
            shape = _shape(row[final])
            shorter = all(other != shape and other.startswith(shape) for other in shapes)
            half_written = not cells.stands_for_number(row[final])
            unfinished = half_written or (shorter and len(shapes) == 1)
            if not unfinished and final in chosen and shapes != {shape}:
                self._warnings.append(
                    f"{self._place(last)}: the last line has no line end. It was kept; if the job "
                    "was killed, its last number may be cut short."
                )
        if unfinished:
            self._lines[last] = ""
            self._warnings.append(f"{self._place(last)}: dropped the unfinished last line.")


def _shape(cell: str) -> str:
    """How a number is printed from its decimal mark on: 12.50E-03 gives ".00E+00"."""
    return re.sub(r"\d", "0", cell.lstrip("+-0123456789")).replace("-", "+")

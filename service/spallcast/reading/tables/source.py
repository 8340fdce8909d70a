"""What the reader needs from a table, whether it is text or an array; and views of such tables."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...arrays import Floats, Ints
from ...errors import DataError
from ..names import Column


@dataclass(frozen=True)
class Table:
    values: Floats  # rows × chosen columns
    lines: Ints  # each row's 1-based line number


class Source(Protocol):
    part: str  # what tells it from the other tables of its file, as in ":sheet2"; often empty
    label: str  # for messages
    columns: list[Column]
    numeric: list[bool]
    named: bool

    def numbers(self, chosen: list[int]) -> Table: ...

    def texts(self, column: int, lines: Ints) -> list[str]: ...

    def place(self, line: int) -> str: ...


class ArraySource:
    """A `steps × columns` array."""

    def __init__(self, part: str, label: str, rows: Floats, columns: list[Column] | None) -> None:
        self.part, self.label, self.rows, self.named = part, label, rows, columns is not None
        self.columns = columns or numbered_columns(rows.shape[1])
        self.numeric = [True] * len(self.columns)

    def place(self, line: int) -> str:
        return f"{self.label}, row {line - 1}"

    def numbers(self, chosen: list[int]) -> Table:
        values = self.rows[:, chosen]
        if not np.isfinite(values).all():
            row, slot = np.argwhere(~np.isfinite(values))[0]
            column = self.columns[chosen[slot]].name if self.named else chosen[slot] + 1
            raise DataError(
                f"{self.place(row + 1)}, column {column}: {values[row, slot]} is not a "
                "finite number. Store runs of different lengths as the arrays of one .npz."
            )
        return Table(values, np.arange(1, len(values) + 1))

    def texts(self, column: int, lines: Ints) -> list[str]:
        return [f"{value:.15g}" for value in self.rows[lines - 1, column]]


class View:
    """Some of a table's columns, under other names."""

    def __init__(
        self, whole: Source, part: str, columns: dict[int, Column], named: bool = True
    ) -> None:
        self._whole, self._indices, self.columns = whole, list(columns), list(columns.values())
        self.part, self.label, self.named = whole.part + part, whole.label, named
        self.numeric, self.place = [whole.numeric[index] for index in columns], whole.place

    def numbers(self, chosen: list[int]) -> Table:
        return self._whole.numbers([self._indices[column] for column in chosen])

    def texts(self, column: int, lines: Ints) -> list[str]:
        return self._whole.texts(self._indices[column], lines)


def numbered_columns(count: int) -> list[Column]:
    return [Column(f"column_{number}") for number in range(1, count + 1)]

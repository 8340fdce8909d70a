"""What the reader needs from a file, whether it holds text or an array."""

from dataclasses import dataclass
from typing import Protocol

from ..arrays import Floats, Ints
from .names import Column


@dataclass(frozen=True)
class Table:
    values: Floats  # rows × chosen columns
    lines: Ints  # each row's 1-based line number


class Source(Protocol):
    name: str  # for the run
    label: str  # for messages
    columns: list[Column]
    numeric: list[bool]
    named: bool

    def numbers(self, chosen: list[int]) -> Table: ...

    def texts(self, column: int, lines: Ints) -> list[str]: ...

    def place(self, line: int) -> str: ...

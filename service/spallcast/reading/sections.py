"""Cuts a text file into its tables, so that no table is taken for another one's header or notes."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from . import cells
from .layout import DELIMITERS, is_blank, is_comment
from .names import key, labels

FEWEST_ROWS = (
    3  # rows with no header of their own are a table from so many on, and else broken rows
)
_PIECES = re.compile(r"[^\s,;|()\"]+")
_LEADING = re.compile(r"\s*[\"(]*[-+]?\.?\d")
_WORD = re.compile(r"[^\W\d]{2}")

Shape = tuple[str | None, int]  # a row's delimiter, and its number of cells


class Block(NamedTuple):
    """Rows of one shape, with nothing but blank lines between them."""

    first: int
    stop: int
    rows: int
    shape: Shape


def shape_of(line: str) -> Shape | None:
    """None for a line that is mostly words."""
    if is_comment(line):
        return None
    line = line.partition(" #")[0]
    delimiter = next((mark for mark in DELIMITERS if mark != "\t" and mark in line), None)
    row = cells.split(line.rstrip(f" \t{delimiter or ''}"), delimiter)
    if not (_LEADING.match(line) and (delimiter or not _WORD.search(line))):
        pieces = _PIECES.findall(line)
        if 2 * sum(map(cells.stands_for_number, pieces)) < len(pieces) + (len(pieces) < 3):
            return None
    return delimiter, len(row)


def blocks_of(lines: list[str]) -> Iterator[Block]:
    first, stop, rows, current = 0, 0, 0, None
    for index, line in enumerate(lines):
        if is_blank(line):
            continue
        if (shape := shape_of(line)) != current:
            if current:
                yield Block(first, stop, rows, current)
            first, rows, current = index, 0, shape
        rows, stop = rows + 1, index + 1
    if current:
        yield Block(first, stop, rows, current)


def _heading(text: list[str], shape: Shape) -> list[str] | None:
    """The names or the one-line title in the text above a block, if it has any."""
    delimiter, width = shape
    for line in text[-1:-3:-1]:
        if (found := labels(line, delimiter, width)) and not cells.is_message(line):
            return [key(label) for label in found]
    return [key(text[-1])] if text and width == 2 and not cells.is_message(text[-1]) else None


def sections_of(lines: list[str]) -> list[range]:
    """Each holds one table and the text above it. Together they hold every line."""
    starts, heading, table, end = [0], None, None, 0
    for block in blocks_of(lines):
        text = [line for line in lines[end : block.first] if not is_blank(line)]
        above, long = _heading(text, block.shape), block.rows >= FEWEST_ROWS
        if table is None:
            table, heading = block, above
        elif (above and above != heading and (long or len(above) > 1)) or (
            text and long and block.shape != table.shape
        ):
            starts.append(end)
            table, heading = block, above
        elif block.rows > table.rows:
            table = block
        end = block.stop
    return [
        range(start, stop) for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True)
    ]

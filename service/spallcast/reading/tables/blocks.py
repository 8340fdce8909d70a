"""`--layout block-per-step`: text in which a step's numbers are spread over several lines."""

import re
from collections import Counter

import numpy as np

from ...errors import DataError
from ..dataset import Dataset
from ..formats.files import NotATable
from ..names import Column
from . import cells
from .lines import is_message
from .source import ArraySource, numbered_columns

FEWEST_STEPS, MOST_TRIED = 3, 8
_NUMBER = re.compile(
    r"(?:(?P<name>[^\W\d][\w/]*)\s*(?:\((?P<unit>[^()]*)\))?[\s=:]*)?(?<![\w.])"
    r"(?P<number>[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|nan|inf)|\*{3,})(?![\w.])",
    re.IGNORECASE,
)


def _without_leaders(line: str) -> str:
    return re.sub(r"\.{2,}", " ", line[:1000])


def blocks_in(lines: list[str]) -> list[list[int]]:
    """The lines of each step, if lines of several kinds come back in one order; else none."""
    kinds = {}
    for index, line in enumerate(lines):
        kind, numbers = _NUMBER.subn(r"\g<name>#", _without_leaders(line))
        if numbers and not is_message(line):
            kinds[index] = "".join(kind.split())
    counts = Counter(kinds.values())
    # Rarer kinds are a preamble's, or a summary's.
    for least in sorted({count for count in counts.values() if count >= FEWEST_STEPS})[
        -MOST_TRIED:
    ]:
        common = [index for index, kind in kinds.items() if counts[kind] >= least]
        order = [kinds[index] for index in common]
        if len(set(order)) < 2:
            break
        size = order.index(order[0], 1)
        if order[size:] == order[:-size] and len(order) >= FEWEST_STEPS * size:
            return [
                common[start : start + size] for start in range(0, len(common) - size + 1, size)
            ]
    return []


def block_source(lines: list[str], label: str, width: int, data: Dataset) -> ArraySource:
    """A block is a row. A number takes the name before it. With no blocks, a row has `width`."""
    blocks = blocks_in(lines) or [list(range(len(lines)))] * bool(width)
    found = [
        [match for index in block for match in _NUMBER.finditer(_without_leaders(lines[index]))]
        for block in blocks
    ]
    if not found or not found[0]:
        raise NotATable(
            f"{label} has no block of lines that comes back. If its lines all look alike, name a "
            "step's numbers with --column-names."
        )
    used = {index for block in blocks for index in block}
    data.skip(label, (i + 1 for i, line in enumerate(lines) if i not in used and line.strip()))
    values = np.array([[cells.to_float_or_nan(m["number"]) for m in own] for own in found])
    if len(found) == 1:
        if values.size % width:
            raise DataError(
                f"{label} holds {values.size} numbers, which do not make rows of {width}. Choose "
                "its lines with --rows."
            )
        return ArraySource("", label, values.reshape(-1, width), None)
    names = Counter(match["name"] for match in found[0])
    columns = [
        Column(match["name"], match["unit"]) if match["name"] and names[match["name"]] == 1 else own
        for match, own in zip(found[0], numbered_columns(values.shape[1]), strict=True)
    ]
    return ArraySource("", label, values, columns if any(names) else None)

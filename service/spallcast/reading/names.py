"""Column names and units: reading them from header lines, and matching them."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from .tables import cells

_SYMBOL = (
    r"(?:[pnuµμmcdkMG]?(?:m|s|sec|g|Pa|bar|N|J|W|V|A|Hz|eV|mol|erg)|K|°?[CF]|deg[CF]?|rad|k?psi|ksi"
    r"|in|ft|lbf?|kip|dyne?s?|cc|min|h|%|1|-+|micro(?:n|second|strain)s?|seconds?|strain|none)"
    r"(?:\^?-?[\d²³])?"
)
_KNOWN_UNIT = re.compile(rf"/?{_SYMBOL}(?:[/*·. -]{_SYMBOL})*", re.IGNORECASE)
_BRACKETED = re.compile(r"(?P<name>.*?)(?P<gap>\s*)(?:\((?P<round>[^()]*)\)|\[(?P<square>[^][]*)])")
_NUMBERED = re.compile(r"^(\d+:|\[\d+]=?|\(\d+\))(?=[A-Za-z])")
_ONE_A_LINE = re.compile(
    r"(?:col(?:umn)?\.?)?\s*#?\[?(\d+)]?\s*(?:[:=.)-]|\s)\s*(\D.*)", re.IGNORECASE
)
_LEGEND = re.compile(r'@\s*(?:s(\d+)\s+legend|(xaxis)\s+label)\s+"(.*)"')
_TIME_UNIT = re.compile(
    r"[fpnum]?s(ec(ond)?)?s?|(micro|milli|nano)seconds?|min(ute)?s?|h(ours?|rs?)?"
)


class Column(NamedTuple):
    name: str
    unit: str | None = None

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def column_of(label: str) -> Column:
    """Split "S_yy (GPa)" into name and unit. In "Coords(1)" and "max(p)" there is no unit."""
    label = _NUMBERED.sub("", label.strip().strip("'\""))
    if (match := _BRACKETED.fullmatch(label)) and match["name"]:
        inside = (match["round"] or match["square"] or "").strip()
        set_apart = match["gap"] or match["square"]
        is_index = inside.isdigit() and not match["gap"]
        if not is_index and (set_apart or _KNOWN_UNIT.fullmatch(inside)):
            return Column(match["name"], _unit(inside))
    return Column(label)


def _unit(text: str) -> str | None:
    text = text.strip()
    return (text[1:-1] if text[:1] + text[-1:] in ("()", "[]") else text).strip("- ") or None


@lru_cache(maxsize=1024)
def key(text: str) -> str:
    """What is left of a name or unit once case, spacing and the spelling of µ are ignored."""
    folded = unicodedata.normalize("NFKC", text).casefold().replace("\u03bc", "u")
    return re.sub(r"[\s_]+", "_", folded.strip())


def is_misplaced(found: list[str], expected: list[str]) -> bool:
    """Whether a name stands in the position of another."""
    return any(a != b and a in expected for a, b in zip(found, expected, strict=True))


def same_unit(one: str | None, other: str | None) -> bool:
    """True also where either is unknown. Case counts only where it can be a prefix: Mbar, mbar."""
    if not one or not other or one == other:
        return True
    if key(one).replace("sec", "s") != key(other).replace("sec", "s"):
        return False
    pairs = zip(*(re.findall(r"[^\W\d_]+", unit) for unit in (one, other)), strict=False)
    return not any(
        a[0] != b[0] and a[0] in "mMpP" and len(a) > 1 and key(a) not in ("pa", "psi", "min", "mol")
        for a, b in pairs
        if a[1:] == b[1:] or key(a[1:]) == "bar"
    )


def is_time_unit(unit: str | None) -> bool:
    return bool(unit) and unit not in ("S", "H") and _TIME_UNIT.fullmatch(key(unit)) is not None


def listed_columns(lines: tuple[str, ...], width: int) -> list[Column] | None:
    """Names that stand one to a line: "# column 2: stress", or Grace's legends."""
    legends = {int(m[1] or -1) + 2: m[3] for line in lines if (m := _LEGEND.match(line))}
    numbered = {
        int(m[1]): m[2] for line in lines if (m := _ONE_A_LINE.fullmatch(_uncommented(line)))
    }
    for found in (legends and {1: "time"} | legends, numbered):
        if width > 1 and sorted(found) in (list(range(width)), list(range(1, width + 1))):
            return [column_of(found[number]) for number in sorted(found)]
    return None


@lru_cache(maxsize=16)  # the files of one folder share their header
def read_header(lines: tuple[str, ...], delimiter: str | None, width: int) -> list[Column] | None:
    """The `width` columns that the lines above the data name, or None if they name none."""
    plain = [line for line in lines if not line.lstrip().startswith(cells.COMMENT)]
    for candidates in (plain, lines):
        rows = [labels(line, delimiter, width) for line in candidates[-2:]]
        if not rows:
            continue
        above, last = (None, *rows)[-2:]
        if above and last and _is_units_row(above, last):
            above, last = last, above
        if above and last and _is_units_row(last, above):
            named = zip(map(column_of, above), last, strict=True)
            return [Column(column.name, _unit(unit) or column.unit) for column, unit in named]
        if last:
            return [column_of(label) for label in last]
        if above and _is_units_row(_uncommented(candidates[-1]).split(), above):
            return [column_of(label) for label in above]  # some columns have no unit: which?
    return None


def _is_units_row(row: list[str], above: list[str]) -> bool:
    def is_unit(cell: str) -> bool:
        return not cell or cell[0] in "([" or _KNOWN_UNIT.fullmatch(cell) is not None

    units = sum(map(is_unit, row))
    return 2 * units > len(row) and units > sum(map(is_unit, above)) and any(row)


def _uncommented(line: str) -> str:
    line = line.strip(" ")
    return line.lstrip("#%!$/@ ") if line.startswith(cells.COMMENT) else line


def labels(line: str, delimiter: str | None, width: int) -> list[str] | None:
    """A header line cut into `width` labels, by the first way of cutting that gives so many."""
    line = _uncommented(line)
    if line.startswith('("') and line.rstrip().endswith('")'):  # Fluent's
        line = line.rstrip()[1:-1]
    ways = [cells.split(line, delimiter)] if delimiter else []
    ways += [
        re.split(r"\s*\t\s*|\s{2,}", line.strip()),
        re.findall(r"""(?:"[^"]*"|\S+)(?:\s+(?:\([^()]*\)|\[[^][]*])(?!\S))?""", line)
        if not line.lstrip().startswith(("(", "["))
        else line.split(),
        cells.split(line, ","),
    ]
    for found in ways:
        while len(found) > width and not found[-1]:
            found.pop()
        if len(found) == width and "=" not in found:
            return found
    return None

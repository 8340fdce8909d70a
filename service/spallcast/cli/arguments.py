"""Flags and argument types that several commands share."""

import math
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError
from ..reading import ReadOptions

T = TypeVar("T")
MOST_WARNINGS = 12


def add_command(commands: Any, name: str, handler: Callable[[Namespace], None]) -> ArgumentParser:
    """The handler's docstring is the command's help."""
    parser = commands.add_parser(name, help=handler.__doc__, description=handler.__doc__)
    parser.set_defaults(handler=handler)
    return parser


def whole(least: int, most: float = math.inf) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.strip().isdecimal() or not least <= int(text) <= most:
            limit = "or more" if most == math.inf else f"to {most}"
            raise ArgumentTypeError(f"{text!r} is not a whole number, {least} {limit}")
        return int(text)

    return convert


seed = whole(0, 2**32 - 1)


def real(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a number")


def positive(text: str) -> float:
    if (value := real(text)) <= 0:
        raise ArgumentTypeError(f"{text!r} is not above 0")
    return value


def several(convert: Callable[[str], T]) -> Callable[[str], tuple[T, ...]]:
    return lambda text: tuple(convert(part.strip()) for part in text.split(","))


def add_pool(parser: ArgumentParser) -> None:
    parser.add_argument("--workers", type=whole(1), metavar="N", help="default: one a core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def add_data(parser: ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", metavar="DATA", help="files, folders, .npy or .npz")
    group = parser.add_argument_group("reading DATA")
    group.add_argument(
        "--columns", type=several(str), default=(), metavar="A,B", help="names or 1-based numbers"
    )
    group.add_argument("--time", metavar="COLUMN|none", help="default: the column named time")
    group.add_argument("--run", metavar="COLUMN", help="tells apart many runs in one table")
    group.add_argument("--dt", type=positive, metavar="STEP", help="resample to this time step")


def read_options(options: Namespace) -> ReadOptions:
    return ReadOptions(options.columns, options.time, options.run, options.dt)


def warn(warnings: Sequence[str]) -> None:
    for warning in warnings[:MOST_WARNINGS]:
        print(f"warning: {warning}", file=sys.stderr)
    if (more := len(warnings) - MOST_WARNINGS) > 0:
        print(f"warning: {more} more; `spallcast inspect --json` lists them all.", file=sys.stderr)


def prepare_output(path: Path | None, options: Namespace) -> None:
    """Make the file's folder, and refuse to write over the data being read."""
    if path is None:
        return
    if path.exists() and any(Path(s).exists() and path.samefile(s) for s in options.data):
        raise InputError(f"{path} is also the DATA being read. Write to another file.")
    path.parent.mkdir(parents=True, exist_ok=True)

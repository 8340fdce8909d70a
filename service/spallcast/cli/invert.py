"""`spallcast invert`: the scenario behind measured shots."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..emulator import Emulator
from ..errors import InputError
from ..model.card import Card
from ..model.query import DEFAULT_ALPHA, check_forecasts
from ..outputs import csv_text, write_whole
from ..reading import ReadOptions
from ..reading.measurements import known_values, read_measurement
from ..reading.runs.folders import run_names
from ..wire import to_json
from .arguments import (
    add_bundle,
    add_command,
    add_table_flags,
    once_each,
    real,
    seed,
    several,
    warn,
)
from .results import assignment, prepare_out_and


def register(commands: Any) -> None:
    parser = add_command(commands, "invert", invert)
    add_bundle(parser)
    add = parser.add_argument
    add("measured", type=Path, nargs="+", metavar="MEASURED", help="a file for each shot")
    pairs: dict[str, Any] = {"type": assignment, "action": "append", "default": []}
    add("--noise", **pairs, metavar="CHANNEL=SIGMA", help="default: estimated; repeatable")
    add("--set", **pairs, metavar="NAME=VALUE", help="a value that is known; repeatable")
    add("--shots", type=Path, metavar="TABLE", help="each shot's own known values, one row a shot")
    add("--shift", type=real, default=0.0, metavar="MOST", help="how far each clock may be off")
    add("--alpha", type=real, default=DEFAULT_ALPHA, help="confidence level (default: 0.95)")
    add("--seed", type=seed, default=0, metavar="N")
    add("--out", type=Path, metavar="DRAWS.csv", help="write draws from the posterior")
    add("--report", type=Path, metavar="FILE.html", help="write a page; needs the train extra")
    add("--json", action="store_true", help="print the result as JSON, without its draws")
    add = parser.add_argument_group("reading MEASURED").add_argument
    add("--columns", type=several(str), default=(), metavar="A,B", help="default: the model's")
    add("--time", metavar="COLUMN|none", help="default: the column named time")
    add_table_flags(add)


def invert(options: Namespace) -> None:
    """find the scenarios that explain measured shots, and say whether any does"""
    emulator = Emulator(options.bundle)
    check_forecasts(card := emulator.card)
    noise, known = once_each("--noise", options.noise), once_each("--set", options.set)
    if options.report:
        from spallcast_training.reporting.inversion import render_inversion
    prepare_out_and("report", options, [*options.measured, *filter(None, [options.shots])])
    measured, warnings = _measured(options, card)
    shots = known_values(options.shots, list(measured), card, warnings) if options.shots else None
    warn(list(dict.fromkeys(warnings)))
    inversion = emulator.invert(
        measured,
        noise=noise,
        known=known,
        shots=shots,
        shift=options.shift,
        alpha=options.alpha,
        seed=options.seed,
    )
    summary = {key: own for key, own in inversion.to_dict().items() if key != "draws"}
    print(to_json(summary).decode() if options.json else inversion)
    if options.out:
        rows = np.column_stack(list(inversion.draws.values())).tolist()
        write_whole(options.out, csv_text(inversion.draws, rows).encode())
    if options.report:
        write_whole(options.report, render_inversion(card, inversion, measured).encode())


def _measured(options: Namespace, card: Card) -> tuple[dict[str, Any], list[str]]:
    """Each shot's columns by its name, and the reader's warnings."""
    if len({path.resolve() for path in options.measured}) < len(options.measured):
        raise InputError("One file is given twice. A shot counts once.")
    flags = "columns", "time", "header_line", "rows", "column_names"
    reading, shots = ReadOptions(**{flag: getattr(options, flag) for flag in flags}), {}
    warnings: list[str] = []
    for path, name in run_names(options.measured).items():
        time, values = read_measurement(path, card, reading, warnings)
        shots[name] = {"time": time} | {card.channels[c].name: own for c, own in values.items()}
    return shots, warnings

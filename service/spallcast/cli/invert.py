"""`spallcast invert`: the scenario behind measured shots."""

from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..emulator import Emulator
from ..errors import InputError
from ..inversion.stated_noise import columns_in, noise_forms
from ..model.card import Card
from ..model.query import DEFAULT_ALPHA, check_forecasts
from ..outputs import csv_text, write_whole
from ..reading import ReadOptions
from ..reading.measured.columns import Measurement
from ..reading.measured.files import read_measurement
from ..reading.measured.known_values import known_values
from ..reading.measured.uncertainties import SigmaColumns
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
)
from .results import assignment, prepare_out_and


def register(commands: Any) -> None:
    parser = add_command(commands, "invert", invert)
    add_bundle(parser)
    add = parser.add_argument
    add("measured", type=Path, nargs="+", metavar="MEASURED", help="a file for each shot")
    pairs: dict[str, Any] = {"type": assignment, "action": "append", "default": []}
    add(
        "--noise",
        **pairs | {"type": _noise},
        metavar="CHANNEL=SIGMA|N%|COLUMN",
        help="one sigma, a share of each value, or a column of sigmas; default: estimated",
    )
    add("--set", **pairs, metavar="NAME=VALUE", help="a value that is known; repeatable")
    add("--shots", type=Path, metavar="TABLE", help="each shot's own known values, one row a shot")
    add("--offset", type=real, metavar="T", help="the file's clock at the model's time 0")
    add("--align", action="store_true", help="find each shot's offset from its signal")
    add("--shift", type=real, default=0.0, metavar="MOST", help="how far a clock may still be off")
    add("--span", type=_span, metavar="FROM:TO", help="use only these times, by the file's clock")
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
    measured = _measured(options, card, columns_in(noise_forms(noise, card)))
    notes: list[str] = []
    shots = known_values(options.shots, list(measured), card, notes) if options.shots else None
    inversion = emulator.invert(
        measured,
        noise=noise,
        known=known,
        shots=shots,
        offset=options.offset,
        align=options.align,
        shift=options.shift,
        span=options.span,
        alpha=options.alpha,
        seed=options.seed,
    ).with_notes(notes)
    summary = {key: value for key, value in inversion.to_dict().items() if key != "draws"}
    print(to_json(summary).decode() if options.json else inversion)
    if options.out:
        rows = np.column_stack(list(inversion.draws.values())).tolist()
        write_whole(options.out, csv_text(inversion.draws, rows).encode())
    if options.report:
        write_whole(options.report, render_inversion(card, inversion, measured).encode())


def _measured(options: Namespace, card: Card, stated: SigmaColumns) -> dict[str, Measurement]:
    """Each shot by its name."""
    if len({path.resolve() for path in options.measured}) < len(options.measured):
        raise InputError("One file is given twice. A shot counts once.")
    flags = "columns", "time", "header_line", "rows", "column_names"
    reading = ReadOptions(**{flag: getattr(options, flag) for flag in flags})
    names = run_names(options.measured)
    return {name: read_measurement(path, card, stated, reading) for path, name in names.items()}


def _noise(text: str) -> tuple[str, str]:
    channel, equals, form = text.rpartition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} is not CHANNEL=SIGMA, CHANNEL=N% or CHANNEL=COLUMN")
    return channel.strip(), form


def _span(text: str) -> list[float | None]:
    if text.count(":") != 1:
        raise ArgumentTypeError(f"{text!r} is not FROM:TO; either end may be empty")
    return [real(end) if end.strip() else None for end in text.split(":")]

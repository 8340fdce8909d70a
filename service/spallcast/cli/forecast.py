"""`spallcast forecast`: whole runs from their scenarios, as CSV."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..emulator import Emulator
from ..model.card import Card
from ..model.query import check_forecasts
from ..model.results import Forecast
from ..reading import ReadOptions
from ..reading.checks.model import expecting, match_scenario
from ..reading.design.table import read_design
from . import results
from .arguments import add_bundle, add_command, once_each, several, warn


def register(commands: Any) -> None:
    parser = add_command(commands, "forecast", forecast)
    add_bundle(parser)
    given = parser.add_mutually_exclusive_group(required=True)
    given.add_argument(
        "--set",
        type=results.assignment,
        action="extend",
        nargs="+",
        metavar="NAME=VALUE",
        help="each value of the scenario",
    )
    given.add_argument("--design", type=Path, metavar="TABLE", help="one scenario a row")
    parser.add_argument("--design-columns", type=several(str), default=(), metavar="A,B")
    parser.add_argument(
        "--band",
        choices=("row", "path"),
        default="row",
        help="hold alpha of rows, or of whole runs",
    )
    results.add_result_flags(parser)


def forecast(options: Namespace) -> None:
    """predict whole runs from their scenarios, with no solver"""
    emulator = Emulator(options.bundle)
    check_forecasts(card := emulator.card)
    scenarios = _scenarios(card, options)
    results.prepare_outputs(options, [options.design] if options.design else [])
    tables, outside = [], []
    for index, (name, scenario) in enumerate(scenarios):
        result = emulator.forecast(
            scenario, band=options.band, **results.sampling(options, not index)
        )
        tables.append((name, results.columns_of(card, result, 0)))
        if not np.ravel(result.in_domain)[0]:
            outside.append(name)
        if options.plot and not index:
            _figure(card, result).savefig(options.plot)
    if outside:
        warn([f"{len(outside)} scenario(s) lie outside the training design, first {outside[0]}."])
    results.warn_of_evidence(result)
    results.write_csv(options.out, tables)


def _figure(card: Card, result: Forecast) -> Any:
    from spallcast_training.reporting import figures, result_figures

    if card.is_table:
        return result_figures.intervals_figure(card, result)
    return figures.fan_figure(card, None, 0, result)


def _scenarios(card: Card, options: Namespace) -> list[tuple[str, Any]]:
    if options.set:
        return [("1", once_each("--set", options.set))]
    reading = expecting(card, ReadOptions(design_columns=options.design_columns))
    design = read_design(options.design, reading, notes := list[str]())
    warn(notes + match_scenario(card, design.columns))
    names = design.labels or [str(number) for number in range(1, len(design.values) + 1)]
    return list(zip(names, design.values, strict=True))

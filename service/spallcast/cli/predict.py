"""`spallcast predict`: a sweep or a rollout, as CSV."""

import csv
import sys
from argparse import Namespace
from contextlib import nullcontext
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..emulator import Emulator
from ..errors import InputError
from ..model.card import Card
from ..model.checks import DEFAULT_ALPHA, DEFAULT_SAMPLES
from ..model.results import Prediction, Rollout, Sweep
from ..reading import read_runs_for
from .arguments import add_command, add_data, prepare_output, read_options, real, seed, warn, whole


def register(commands: Any) -> None:
    parser = add_command(commands, "predict", predict)
    parser.add_argument("bundle", metavar="BUNDLE", help="a folder, or a shipped model's name")
    add_data(parser)
    add = parser.add_argument
    add("--horizon", type=whole(1, 10**5), metavar="N", help="roll out N rows from each run's end")
    add("--out", type=Path, metavar="FILE.csv", help="default: standard output")
    add("--plot", type=Path, metavar="FILE.png", help="draw the first run's sweep or fan")
    add("--alpha", type=real, default=DEFAULT_ALPHA, help="confidence level (default: 0.95)")
    add("--calibration", choices=("conformal", "gaussian"))
    add("--method", choices=("sample", "mean"), default="sample", help="of a rollout")
    add("--samples", type=whole(2, 10**5), default=DEFAULT_SAMPLES, metavar="N")
    add("--seed", type=seed, default=0, metavar="N")
    steps = parser.add_mutually_exclusive_group()
    steps.add_argument(
        "--first-step", type=whole(0), metavar="N", help="the step of DATA's first row (default: 0)"
    )
    steps.add_argument("--no-step", action="store_true", help="do not tell the model the step")


def predict(options: Namespace) -> None:
    """predict each row of DATA from those before it, or roll out from its end"""
    emulator = Emulator(options.bundle)
    card, first = emulator.card, options.first_step or 0
    from_start = options.first_step is None and not options.no_step
    runs = read_runs_for(card, options.data, read_options(options), from_start)
    runs = runs.holding(card.window, rows_after=0 if options.horizon else 1)
    warn(runs.warnings)
    for path in (options.out, options.plot):
        prepare_output(path, options)
    results = [
        _result(emulator, run, None if options.no_step else first, options) for run in runs.values
    ]
    if doubtful := sum(int(np.sum(~result.in_domain)) for result in results):
        warn([f"{doubtful} row(s) lie outside what the model was trained on; see in_domain."])
    if options.plot:
        _plot(options.plot, card, runs.values[0], results[0], first)
    with (
        options.out.open("w", newline="", encoding="utf-8")
        if options.out
        else nullcontext(sys.stdout) as out
    ):
        writer = csv.writer(out, lineterminator="\n")
        for index, (name, run, result) in enumerate(
            zip(runs.names, runs.values, results, strict=True)
        ):
            columns = _columns(card, run, result, first)
            if not index:
                writer.writerow(["run", *(_as_text(title) for title, _ in columns)])
            rows = zip(*(values.tolist() for _, values in columns), strict=True)
            writer.writerows([_as_text(name), *row] for row in rows)


def _result(emulator: Emulator, run: Floats, first: int | None, options: Namespace) -> Prediction:
    level = {"alpha": options.alpha, "calibration": options.calibration}
    if not options.horizon:
        return emulator.sweep(run, first, **level)
    return emulator.rollout(
        run[-emulator.card.window :],
        options.horizon,
        None if first is None else first + len(run),
        method=options.method,
        samples=options.samples,
        seed=options.seed,
        paths=bool(options.plot) and options.method == "sample",
        **level,
    )


def _columns(card: Card, run: Floats, result: Prediction, first: int) -> list[tuple[str, Any]]:
    start = first + (card.window if isinstance(result, Sweep) else len(run))
    names = [channel.name for channel in card.channels]
    columns: list[tuple[str, Any]] = [("step", start + np.arange(len(result.mean)))]
    for index, name in enumerate(names):
        if isinstance(result, Sweep):
            columns.append((name, run[card.window :, index]))
        low, high = result.interval[:, index].T
        columns += [
            (f"{name}_mean", result.mean[:, index]),
            (f"{name}_low", low),
            (f"{name}_high", high),
        ]
    for i, j in combinations_with_replacement(range(len(names)), 2):
        columns.append((f"cov_{names[i]}_{names[j]}", result.covariance[:, i, j]))
    columns.append(("gamma", result.ellipse.gamma))
    if isinstance(result, Sweep):
        columns += [
            ("mahalanobis_sq", result.mahalanobis_sq),
            ("inside", result.inside.astype(int)),
        ]
    return [*columns, ("in_domain", result.in_domain.astype(int))]


def _as_text(cell: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _plot(path: Path, card: Card, run: Floats, result: Prediction, first: int) -> None:
    from spallcast_training.reporting import figures

    if isinstance(result, Rollout):
        figure = figures.fan_figure(card, run, len(run), result, first)
    else:
        assert isinstance(result, Sweep)
        figure = figures.sweep_figure(card, run, result, first)
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"--plot is {path}. End it in .png, .pdf or .svg.")
    figure.savefig(path)

"""The commands of the offline package, which each imports only when it runs."""

import json
import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..model.bundle import check_destination, read_bundle, write_bundle
from ..model.card import NAME_PATTERN
from ..reading import read_runs, read_runs_for
from .arguments import (
    add_command,
    add_data,
    add_pool,
    prepare_output,
    read_options,
    real,
    seed,
    several,
    warn,
    whole,
)

RECIPES = ("calibrated", "paper", "paper-independent")


def register(commands: Any) -> None:
    parser = add_command(commands, "train", train)
    add_data(parser)
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="BUNDLE")
    add("--recipe", choices=RECIPES, default=RECIPES[0], help="default: calibrated")
    add("--window", type=whole(1), default=20, metavar="D", help="rows in a window (default: 20)")
    _add_fitting(parser)
    add("--name", help="the model's name (default: that of BUNDLE)")
    add("--description", metavar="TEXT", help="where the data came from, for the model card")
    add("--names", type=several(str), default=(), metavar='"A (unit),B"', help="name the channels")
    add(
        "--bounds",
        type=_bounds,
        action="append",
        default=[],
        metavar="CHANNEL=LOW:HIGH",
        help="either end may be empty; repeatable",
    )
    add("--never-decreasing", type=several(str), action="extend", default=[], metavar="CHANNEL")

    parser = add_command(commands, "evaluate", evaluate)
    parser.add_argument("bundle", metavar="BUNDLE", help="a folder, or a shipped model's name")
    add_data(parser)
    add = parser.add_argument
    add("--json", action="store_true", help="print JSON")
    add("--report", type=Path, metavar="FILE.html", help="write a self-contained page")
    add("--no-step", action="store_true", help="do not tell the model the step")
    add(
        "--rollout-from", type=several(whole(1)), metavar="STEP,...", help="default: d, and mid-run"
    )

    parser = add_command(commands, "study", study)
    add_data(parser)
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="run again to resume")
    add(
        "--recipes",
        type=several(_recipe),
        default=RECIPES[1:],
        metavar="A,B",
        help="default: paper,paper-independent; calibrated may be added",
    )
    add(
        "--windows",
        type=several(whole(1)),
        default=(10, 20, 30),
        metavar="D,...",
        help="default: 10,20,30",
    )
    add("--splits", type=whole(1), default=20, metavar="N", help="default: 20")
    _add_fitting(parser)
    add_pool(parser)


def _add_fitting(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=seed, default=0, metavar="N")
    parser.add_argument("--epochs", type=whole(1), metavar="N", help="default: the recipe's")


def _recipe(text: str) -> str:
    if text not in RECIPES:
        raise ArgumentTypeError(f"{text!r} is not one of {', '.join(RECIPES)}")
    return text


def _bounds(text: str) -> tuple[str, float | None, float | None]:
    if not (match := re.fullmatch(r"(.+)=(.*):(.*)", text)):
        raise ArgumentTypeError("give CHANNEL=LOW:HIGH, as in L_long=0:29 or S_yy=0:")
    low, high = (real(end) if end else None for end in match.groups()[1:])
    if low is not None and high is not None and low >= high:
        raise ArgumentTypeError(f"{low:g} is not below {high:g}")
    return match[1], low, high


def train(options: Namespace) -> None:
    """train a model on DATA, and write its bundle"""
    from spallcast_training.data.declarations import declare
    from spallcast_training.reporting.tables import held_out_table

    name = (
        options.name
        or re.sub(r"[^A-Za-z0-9._+-]+", "-", options.out.resolve().name).strip("._+-")[:100]
        or "model"
    )
    if not re.fullmatch(NAME_PATTERN, name):
        raise InputError(f"--name is {name!r}. It goes into URLs: use letters, digits and . _ + -")
    check_destination(options.out)
    runs = read_runs(options.data, read_options(options)).holding(options.window)
    warn(runs.warnings)
    runs = declare(runs, options.names, options.bounds, options.never_decreasing)
    labels = ", ".join(channel.label for channel in runs.channels)
    print(f"Read {len(runs.values)} runs of {labels}.", file=sys.stderr)

    from spallcast_training.recipes import Plan, train

    plan = Plan(
        name, options.recipe, options.window, options.seed, options.epochs, options.description
    )
    bundle = train(runs, plan, progress=True)
    write_bundle(bundle, options.out)
    print(f'Wrote "{name}" to {options.out}.\n{held_out_table(bundle.manifest)}')


def evaluate(options: Namespace) -> None:
    """score a model on DATA, beside persistence, a linear fit and the training ensemble"""
    from spallcast_training.evaluation.scores import assess
    from spallcast_training.reporting.tables import assessment_text

    bundle, use_step = read_bundle(options.bundle), not options.no_step
    runs = read_runs_for(bundle.manifest, options.data, read_options(options), use_step)
    runs = runs.holding(bundle.manifest.window)
    prepare_output(options.report, options)
    assessment = assess(bundle, runs, use_step, options.rollout_from)
    warn(assessment["warnings"])
    if options.report:
        from spallcast_training.reporting.report import render_report

        options.report.write_text(render_report(bundle, runs, assessment), encoding="utf-8")
    print(json.dumps(assessment, indent=1) if options.json else assessment_text(assessment))


def study(options: Namespace) -> None:
    """repeat the paper's protocol on DATA: many 80/20 splits, for several windows and recipes"""
    from spallcast_training.study.fits import study

    recipes, windows = list(dict.fromkeys(options.recipes)), sorted(set(options.windows))
    runs = read_runs(options.data, read_options(options)).holding(windows[-1])
    warn(runs.warnings)
    settings = {
        name: getattr(options, name)
        for name in ("splits", "seed", "epochs", "workers", "scheduler")
    }
    print(study(runs, options.out, recipes, windows, **settings), end="")

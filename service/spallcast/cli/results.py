"""What `predict` and `forecast` share: their flags, and their results as CSV and as a figure."""

from argparse import ArgumentParser, Namespace
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.bundle import locate
from ..model.card import Card
from ..model.query import DEFAULT_ALPHA, DEFAULT_SAMPLES
from ..model.results import Forecast, Prediction, Rollout, Sweep
from ..outputs import bundle_files, csv_text, prepare_file, same_file, write_whole
from .arguments import named_text, real, seed, warn, whole

Columns = list[tuple[str, Any]]
FIGURES = (
    ".png",
    ".pdf",
    ".svg",
    ".jpg",
    ".jpeg",
    ".eps",
    ".ps",
    ".tif",
    ".tiff",
    ".webp",
    ".svgz",
)


def add_result_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, metavar="FILE.csv", help="default: standard output")
    add("--plot", type=Path, metavar="FILE.png", help="draw the first run")
    add("--alpha", type=real, default=DEFAULT_ALPHA, help="confidence level (default: 0.95)")
    add(
        "--calibration",
        choices=("conformal", "gaussian"),
        help="on a calibrated model, gaussian does not hold alpha",
    )
    add("--method", choices=("sample", "mean"), default="sample", help="see the column uncertainty")
    add("--samples", type=whole(2, 10**5), default=DEFAULT_SAMPLES, metavar="N")
    add("--seed", type=seed, default=0, metavar="N")
    add(
        "--exceed",
        type=assignment,
        action="append",
        metavar="CHANNEL=VALUE",
        help="add each row's chance of lying above VALUE; repeatable",
    )


def assignment(text: str) -> tuple[str, float]:
    name, value = named_text(text)
    return name, real(value)


def level(options: Namespace) -> dict[str, Any]:
    return {"alpha": options.alpha, "calibration": options.calibration}


def sampling(options: Namespace, drawn: bool) -> dict[str, Any]:
    """Paths are asked for only for the run that is `drawn`."""
    found = {name: getattr(options, name) for name in ("method", "samples", "seed")}
    paths = drawn and bool(options.plot) and options.method == "sample"
    return level(options) | found | {"paths": paths, "exceed": dict(options.exceed or ()) or None}


def prepare_outputs(options: Namespace, inputs: list[Path]) -> None:
    if options.plot and options.plot.suffix.lower() not in FIGURES:
        raise InputError(f"--plot is {options.plot}. End it in .png, .pdf or .svg.")
    prepare_out_and("plot", options, [*inputs, *bundle_files(locate(options.bundle))])


def prepare_out_and(other: str, options: Namespace, inputs: list[Path]) -> None:
    """The files of --out and of one `other` flag."""
    second = getattr(options, other)
    if second and options.out and same_file(second, options.out):
        raise InputError(f"--out and --{other} are one file. Give each its own.")
    for path in filter(None, (options.out, second)):
        prepare_file(path, inputs)


def warn_of_evidence(result: Prediction) -> None:
    if result.beyond_evidence:
        warn([f"Too few runs calibrated this model to vouch for --alpha {result.alpha:g}."])


def columns_of(card: Card, result: Prediction, start: int, observed: Any = None) -> Columns:
    """`start` is the step of the result's first row."""
    names, count = [channel.name for channel in card.channels], len(result.mean)
    columns: Columns = [("step", start + np.arange(count))]
    if isinstance(result, Forecast):
        columns.append(("time", np.array([float(f"{time:.12g}") for time in result.time])))
    for index, name in enumerate(names):
        if observed is not None:
            columns.append((name, observed[:, index]))
        ends = result.mean[:, index], *result.interval[:, index].T
        columns += zip((f"{name}_mean", f"{name}_low", f"{name}_high"), ends, strict=True)
    for i, j in combinations_with_replacement(range(len(names)), 2):
        columns.append((f"cov_{names[i]}_{names[j]}", result.covariance[:, i, j]))
    columns.append(("gamma", result.ellipse.gamma))
    if isinstance(result, Sweep):
        columns += [("mahalanobis_sq", result.mahalanobis_sq), ("inside", 1 * result.inside)]
    columns.append(("in_domain", 1 * result.in_domain))
    if result.chance_of_change is not None:
        columns += zip(
            (f"{n}_chance_of_change" for n in names), result.chance_of_change.T, strict=True
        )
    if result.interval_if_changed is not None and result.too_few_moves is not None:
        for index, name in enumerate(names):
            low, high = result.interval_if_changed[:, index].T
            columns += [(f"{name}_low_if_changed", low), (f"{name}_high_if_changed", high)]
            columns.append((f"{name}_too_few_moves", 1 * result.too_few_moves[:, index]))
    if isinstance(result, Rollout):
        columns.append(("uncertainty", np.full(count, result.uncertainty)))
        columns += [(f"{name}_exceedance", p) for name, p in (result.exceedance or {}).items()]
    return _distinct(columns, set(names) if observed is not None else set())


def _distinct(columns: Columns, channels: set[str]) -> Columns:
    """A channel named like one of our columns, such as gamma, gives way."""
    titles, found = ["run", *(title for title, _ in columns)], list[tuple[str, Any]]()
    for place, (title, values) in enumerate(columns, 1):
        is_observed = title in channels and titles[place + 1 : place + 2] == [f"{title}_mean"]
        if is_observed and titles.count(title) > 1:
            title += "_observed"
        while title in ("run", *(earlier for earlier, _ in found)):
            title += "_"
        found.append((title, values))
    return found


def write_csv(path: Path | None, runs: list[tuple[str, Columns]]) -> None:
    """Writes each named run's columns below the last, to a file or else to standard output."""
    heading = ["run", *(title for title, _ in runs[0][1])]
    rows = (
        [name, *row]
        for name, columns in runs
        for row in zip(*(values.tolist() for _, values in columns), strict=True)
    )
    if path:
        write_whole(path, csv_text(heading, rows).encode())
    else:
        print(csv_text(heading, rows), end="")

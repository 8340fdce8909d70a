"""`spallcast inspect`: what the reader understood."""

import json
from argparse import Namespace
from typing import Any

import numpy as np

from ..reading import Runs, read_runs
from .arguments import add_command, add_data, read_options, warn

MOST_RUNS_LISTED = 10


def register(commands: Any) -> None:
    parser = add_command(commands, "inspect", inspect)
    add_data(parser)
    parser.add_argument("--json", action="store_true", help="print JSON")


def inspect(options: Namespace) -> None:
    """show the columns, units, time step and runs that DATA holds"""
    runs = read_runs(options.data, read_options(options))
    warn(runs.warnings)
    print(json.dumps(_summary(runs), indent=1) if options.json else _text(runs))


def _summary(runs: Runs) -> dict[str, Any]:
    return {
        "channels": [channel.name for channel in runs.channels],
        "units": [channel.unit for channel in runs.channels],
        "dt": runs.dt,
        "time": runs.time and runs.time.name,
        "time_unit": runs.time and runs.time.unit,
        "columns": runs.columns,
        "runs": [
            {
                "name": name,
                "steps": len(run),
                "first": run[0].tolist(),
                "last": run[-1].tolist(),
                "mean": run.mean(axis=0).tolist(),
            }
            for name, run in zip(runs.names, runs.values, strict=True)
        ],
        "warnings": runs.warnings,
    }


def _text(runs: Runs) -> str:
    rows, lengths = np.concatenate(runs.values), [len(run) for run in runs.values]
    time = f"column {runs.time.name}" if runs.time else "no column"
    if runs.dt:
        time += f", step {runs.dt:g} {(runs.time and runs.time.unit) or ''}".rstrip()
    steps = f"{min(lengths)} to {max(lengths)}" if np.ptp(lengths) else lengths[0]
    lines = [
        "columns   " + ", ".join(f"{n} {name}" for n, name in enumerate(runs.columns, 1)),
        f"time      {time}",
        *(
            f"channel   {channel.label}: {values.min():g} to {values.max():g}"
            for channel, values in zip(runs.channels, rows.T, strict=True)
        ),
        f"runs      {len(lengths)}, of {steps} steps",
        *(
            f"  {name}: {n}"
            for name, n in zip(runs.names[:MOST_RUNS_LISTED], lengths, strict=False)
        ),
    ]
    if len(lengths) > MOST_RUNS_LISTED:
        lines.append(f"  and {len(lengths) - MOST_RUNS_LISTED} more")
    return "\n".join(lines)

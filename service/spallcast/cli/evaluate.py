"""`spallcast evaluate`."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from .arguments import add_bundle, add_command, add_data, reading_flags, several, warn, whole


def register(commands: Any) -> None:
    parser = add_command(commands, "evaluate", evaluate)
    add_bundle(parser)
    add_data(parser)
    add = parser.add_argument
    add("--json", action="store_true", help="print JSON")
    add("--report", type=Path, metavar="FILE.html", help="write a self-contained page")
    add("--no-step", action="store_true", help="do not tell the model the step")
    add(
        "--rollout-from", type=several(whole(1)), metavar="STEP,...", help="default: d, and mid-run"
    )


def evaluate(options: Namespace) -> None:
    """score a model on DATA, beside persistence, a linear fit and the training ensemble"""
    from spallcast_training import evaluate

    found = evaluate(
        options.bundle,
        options.data,
        use_step=not options.no_step,
        rollout_from=options.rollout_from,
        report=options.report,
        **reading_flags(options),
    )
    warn(found.scores["warnings"])
    print(json.dumps(found.scores, indent=1) if options.json else found)

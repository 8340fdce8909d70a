"""What a card says of how its model was made. It names no file or folder."""

import hashlib
import platform
from datetime import UTC, datetime
from importlib import import_module
from typing import Any

import spallcast
from spallcast.model.card import Provenance

from ..data.windows import Windows
from .plan import Plan

LIBRARIES = "keras", "numpy", "onnx", "onnxruntime", "scipy", "tensorflow", "tf2onnx"


def provenance_of(plan: Plan, data: Windows, runs: int, held_out_runs: int) -> Provenance:
    arrays = (array for array in (data.rows, data.drive, data.scenarios) if array is not None)
    content = b"".join(array.tobytes() for array in arrays)
    libraries = {name: import_module(name).__version__ for name in LIBRARIES}
    return Provenance(
        description=plan.description,
        runs=runs,
        held_out_runs=held_out_runs,
        data_sha256=hashlib.sha256(content).hexdigest(),
        seed=plan.seed,
        spallcast_version=spallcast.__version__,
        trained_at=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        settings=_settings(plan),
        libraries={"python": platform.python_version(), **libraries},
    )


def _settings(plan: Plan) -> dict[str, Any]:
    fitting = {"recipe": plan.recipe, "window": plan.window, "seed": plan.seed}
    return fitting | {"epochs": plan.epochs, **plan.reading}

"""`spallcast study`: the paper's protocol of repeated 80/20 splits, on any runs."""

import hashlib
import json
import sys
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spallcast.errors import DataError, InputError, TrainingError
from spallcast.reading import Runs

from ..data.windows import TEST_SHARE, split_runs
from ..evaluation.one_step import OneStep
from ..pool import run_jobs
from .summary import write_summary


class Fit(NamedTuple):
    recipe: str
    window: int
    split: int

    @property
    def filename(self) -> str:
        return f"{self.recipe}-d{self.window}-split{self.split:02d}.json"


def run_fit(fit: Fit, runs: Runs, seed: int, epochs: int | None) -> dict[str, Any]:
    """Train on one split and score its test runs. All recipes and windows share the splits."""
    from ..recipes import Plan, train  # only workers need TensorFlow

    kept, held_out = split_runs(len(runs.values), TEST_SHARE, [seed, fit.split])
    fit_seed = int(np.random.default_rng([seed, fit.split, 1]).integers(2**31))
    plan = Plan("study", fit.recipe, fit.window, fit_seed, epochs, hold_out=False)
    try:
        scored = OneStep(train(runs.subset(kept), plan), runs.subset(held_out).values)
    except (TrainingError, InputError) as failure:
        return fit._asdict() | {"failure": str(failure)}
    scores = scored.scores()
    scores["model"]["all_channels_inside"] = scored.forecast.all_channels_inside()
    return fit._asdict() | scores


def study(
    runs: Runs,
    out: Path,
    recipes: Sequence[str],
    windows: Sequence[int],
    splits: int,
    seed: int,
    epochs: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> str:
    """Do the fits that `out` does not hold yet, write the summary, and return its text."""
    if len(runs.values) < 2:
        raise DataError("A study needs at least two runs. Give --run if one table holds several.")
    digest = hashlib.sha256(b"|".join(run.tobytes() for run in runs.values)).hexdigest()
    _claim(out, {"data_sha256": digest, "seed": seed, "epochs": epochs})
    fits = [Fit(r, d, split) for split, d, r in product(range(splits), windows, recipes)]
    pending = [fit for fit in fits if not (out / "fits" / fit.filename).exists()]
    if len(pending) < len(fits):
        print(
            f"Resuming: {len(fits) - len(pending)} of {len(fits)} fits are done.", file=sys.stderr
        )
    work = partial(run_fit, runs=runs, seed=seed, epochs=epochs)
    for fit, result in run_jobs(work, pending, unit="fit", workers=workers, scheduler=scheduler):
        _write_whole(out / "fits" / fit.filename, result)
    results = [json.loads((out / "fits" / fit.filename).read_text()) for fit in fits]
    return write_summary(results, runs.channels, out)


def _claim(out: Path, settings: dict[str, Any]) -> None:
    """Fits of other data or settings must not be mixed into this study."""
    record = out / "settings.json"
    if record.exists() and (earlier := json.loads(record.read_text())) != settings:
        changed = " and ".join(name for name in settings if earlier.get(name) != settings[name])
        raise DataError(f"{out} holds a study with another {changed}. Choose another --out.")
    (out / "fits").mkdir(parents=True, exist_ok=True)
    _write_whole(record, settings)


def _write_whole(path: Path, content: dict[str, Any]) -> None:
    """A kill leaves either the whole file or none."""
    unfinished = path.with_suffix(".part")
    unfinished.write_text(json.dumps(content))
    unfinished.replace(path)

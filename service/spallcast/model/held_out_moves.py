"""Calibrates `interval_if_changed` on held-out runs, as a bundle of format 2 or 3 opens."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..run import Run
from ..uncertainty.ellipse import deviations
from ..uncertainty.moves import MoveLaw, Steps, fit_moves
from .graph import Graph, one_step_graph
from .inputs import Inputs
from .manifest import Manifest

MOST_STEPS = 50_000


def _laws_of(last: Floats, answer: Sequence[Floats], truth: Floats, runs: Ints) -> list[MoveLaw]:
    """Each channel's law, from an `answer` of mean, covariance and chance of change."""
    mean, covariance, chance = answer
    by_channel = zip(last.T, mean.T, deviations(covariance).T, chance.T, truth.T, strict=True)
    return [fit_moves(Steps(*step), observed, runs) for *step, observed in by_channel]


def calibrate_moves(graph: Graph, held_out: list[Run], window: int) -> dict[str, list[MoveLaw]]:
    """The laws of an undriven model, by context. Of very many steps, it takes a random choice."""
    share, rng = MOST_STEPS / sum(len(run) - window for run in held_out), np.random.default_rng(0)
    cases, rows = [], []
    for run in held_out:
        given = {"window": run.rows, "step": np.array(0)} | run.given(0, len(run))
        whole = Inputs({name: x[None] for name, x in given.items() if x is not None})
        chosen = rng.random(len(run) - window) < share
        cases.append(whole.swept(window).take(chosen))
        rows.append(run.rows[window:][chosen])
    inputs = Inputs({name: np.concatenate([part[name] for part in cases]) for name in cases[0]})
    last, truth = inputs["window"][:, -1], np.concatenate(rows)
    runs = np.repeat(np.arange(len(rows)), [len(part) for part in rows])
    return {
        given.context(True): _laws_of(
            last, graph(given, "mean", "covariance", "chance_of_change"), truth, runs
        )
        for given in inputs.variants()
    }


def with_moves(manifest: Manifest, graphs: dict[str, bytes], runs: list[Run]) -> Manifest:
    """The manifest of a bundle that was stored with no moves, with them if they can be had.

    That needs runs that its network has not seen. Training held out the first few of a seeded
    shuffle, and they can be found again if the bundle kept every run. A driven model has none.
    """
    made = manifest.provenance
    can_gain = manifest.gives_chance_of_change and not manifest.drives and len(runs) == made.runs
    if manifest.gives_interval_if_changed or not can_gain:
        return manifest
    order = np.random.default_rng(made.seed).permutation(len(runs))
    held_out = [runs[index] for index in np.sort(order[: made.held_out_runs])]
    moves = calibrate_moves(one_step_graph(graphs), held_out, manifest.window)
    return manifest.model_copy(update={"moves": moves, "gives_interval_if_changed": True})

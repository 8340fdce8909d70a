"""`evaluate --report`: one self-contained HTML page."""

from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spallcast import DivergenceError, Emulator, Sweep
from spallcast.model.bundle import Bundle
from spallcast.reading import Dataset
from spallcast.run import Run

from ..evaluation.free_runs import linear_response
from ..evaluation.rollouts import BAND, rolled_out
from . import figures, tables
from .pages import TEMPLATES, embedded


def _forecast_figures(model: Emulator, runs: list[Run], shown: Run) -> dict[str, Figure]:
    card, truths = model.card, [run.rows[: model.card.domain.steps] for run in runs]
    means = model.forecast_batch(np.array([run.scenario for run in runs]), alpha=0.5).mean
    cut = [mean[: len(truth)] for mean, truth in zip(means, truths, strict=True)]
    assert shown.scenario is not None
    forecast = model.forecast(shown.scenario, paths=True, alpha=BAND)
    return {
        "Forecasts against the true runs.": figures.parity_figure(card, truths, cut),
        f"The forecast of {shown.name}.": figures.fan_figure(card, shown.rows, 0, forecast),
    }


def _free_run_figures(model: Emulator, bundle: Bundle, run: Run) -> dict[str, Figure]:
    free = rolled_out(model, run, 1)
    linear = linear_response(bundle, run, len(free.mean))
    return {
        f"{run.name}, from its first row and its drive alone.": figures.fan_figure(
            model.card, run.rows, 1, free
        ),
        "The same free run: response against drive.": figures.response_figure(
            model.card, run, free.mean, linear
        ),
    }


def render_report(bundle: Bundle, data: Dataset, evaluation: dict[str, Any]) -> str:
    emulator, use_step = Emulator(bundle), evaluation["step_given"]
    card = emulator.card

    def swept(run: Run) -> Sweep:
        return emulator.sweep(run.rows, 0 if use_step else None, **run.given())

    shown = [run for run in data.runs if np.ptp(run.rows, axis=0).any()] or data.runs
    run = sorted(shown, key=lambda run: swept(run).inside.mean())[len(shown) // 2]
    sweep, fans, whole = swept(run), dict[int, str | None](), {}
    for start in (r["start"] for r in evaluation["rollouts"] if r["start"] < len(run)):
        try:
            rollout = rolled_out(emulator, run, start, use_step)
            fans[start] = embedded(figures.fan_figure(card, run.rows, start, rollout))
        except DivergenceError:
            fans[start] = None
    if evaluation["forecast"]:
        whole = _forecast_figures(emulator, data.runs, run)
    if evaluation["free_run"]:
        with suppress(DivergenceError):
            whole = _free_run_figures(emulator, bundle, run)
    return TEMPLATES.get_template("report.html").render(
        card=card,
        evaluation=evaluation,
        questions=tables.QUESTIONS,
        run_name=run.name,
        sweep=embedded(figures.sweep_figure(card, run.rows, sweep)),
        covariance=embedded(figures.covariance_figure(card, sweep)),
        plane=len(card.channels) > 1 and embedded(figures.plane_figure(card, run.rows, sweep)),
        coverage=embedded(figures.coverage_figure(evaluation["one_step"])),
        fans=fans,
        whole_run_figures={caption: embedded(figure) for caption, figure in whole.items()},
        whole_run_tables=list(tables.whole_run_tables(evaluation)),
        one_step_tables=tables.one_step_tables(evaluation),
        ventile_table=tables.ventile_table(evaluation),
        rollout_tables=tables.rollout_tables(evaluation),
    )

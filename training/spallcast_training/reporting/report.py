"""`evaluate --report`: one self-contained HTML page."""

import base64
import io
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from spallcast import DivergenceError, Emulator
from spallcast.model.bundle import Bundle
from spallcast.reading import Runs

from ..evaluation.rollouts import BAND
from . import figures, tables

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
)


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def render_report(bundle: Bundle, runs: Runs, assessment: dict[str, Any]) -> str:
    emulator, use_step = Emulator(bundle), assessment["step_given"]
    card = emulator.card
    sweeps = [emulator.sweep(run, 0 if use_step else None) for run in runs.values]
    typical = np.argsort([sweep.inside.mean() for sweep in sweeps], kind="stable")[len(sweeps) // 2]
    run, sweep = runs.values[typical], sweeps[typical]

    fans: dict[int, str | None] = {}
    for start in (r["start"] for r in assessment["rollouts"] if r["start"] < len(run)):
        window, step = run[start - card.window : start], start if use_step else None
        try:
            rollout = emulator.rollout(window, len(run) - start, step, paths=True, alpha=BAND)
            fans[start] = _embedded(figures.fan_figure(card, run, start, rollout))
        except DivergenceError:
            fans[start] = None
    return _TEMPLATES.get_template("report.html").render(
        card=card,
        assessment=assessment,
        questions=tables.QUESTIONS,
        run_name=runs.names[typical],
        sweep=_embedded(figures.sweep_figure(card, run, sweep)),
        covariance=_embedded(figures.covariance_figure(card, sweep)),
        plane=len(card.channels) > 1 and _embedded(figures.plane_figure(card, run, sweep)),
        coverage=_embedded(figures.coverage_figure(assessment["one_step"])),
        fans=fans,
        one_step_tables=tables.one_step_tables(assessment),
        ventile_table=tables.ventile_table(assessment),
        rollout_tables=tables.rollout_tables(assessment),
    )

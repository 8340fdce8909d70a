"""The page of `spallcast invert --report`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spallcast import Card, Inversion
from spallcast.arrays import Floats
from spallcast.inversion.question.given_shots import Shot
from spallcast.inversion.question.question import Question
from spallcast.inversion.result import texts_of
from spallcast.quantities import label_of
from spallcast.reading.measured.columns import Measurement

from .figures import MISS, MODEL, MUTED, TRUTH
from .pages import TEMPLATES, embedded
from .result_figures import measured_results_figure, predicted_results_figure

MOST_POINTS = 4000  # of a measurement, that are drawn
MOST_CORNERED = 6  # with more unknowns, the corner plot shows only those that the shots share
UNUSED = "#b8bec4"


def render_inversion(question: Question, inversion: Inversion) -> str:
    labels = {name: label_of(name, unit) for name, unit in inversion.units.items()}
    shared = [name for name in inversion.draws if name in inversion.scenario]
    cornered = list(inversion.draws) if len(inversion.draws) <= MOST_CORNERED else shared
    return TEMPLATES.get_template("inversion.html").render(
        cards=list({shot.card.name: shot.card for shot in question.shots}.values()),
        inversion=inversion,
        shared=[_row(name, inversion) for name in shared],
        own=[_row(name, inversion) for name in inversion.draws if name not in shared],
        shots=[_section(shot, inversion) for shot in question.shots],
        corner=cornered and embedded(corner_figure(inversion, {n: labels[n] for n in cornered})),
    )


def _row(name: str, inversion: Inversion) -> dict[str, Any]:
    plain = inversion.without_discrepancy.get(name)
    prior = inversion.priors[name].replace("+-", " ± ").replace(":log", ", by decades")
    return {
        "name": name,
        "unit": inversion.units[name] or "",
        "prior": prior.replace(":", " to "),
        "ends": texts_of(inversion.intervals[name]),
        "plain": plain and texts_of(plain),
    }


def _section(shot: Shot, inversion: Inversion) -> dict[str, Any]:
    """A shot with its figures: of its fit, and of its prediction from the other shots."""
    prediction = (inversion.left_out | inversion.predicted).get(shot.name)
    fit = shot.measurement and fit_figure(shot.card, inversion, shot.name, shot.measurement)
    predicted = prediction and prediction_figure(shot, prediction, inversion.alpha)
    return {
        "name": shot.name,
        "card": shot.card,
        "set": ", ".join(f"{name} = {value}" for name, value in shot.known.items()),
        "fit": fit and embedded(fit),
        "prediction": predicted and embedded(predicted),
    }


def prediction_figure(shot: Shot, prediction: dict[str, Any], alpha: float) -> Figure:
    """A shot's band from a posterior that has not seen it, under its measurement if it has one."""
    card, measured, time = shot.card, shot.measurement, prediction["time"]
    values = measured.values if measured else {}
    if card.is_table:
        return predicted_results_figure(card, prediction, values, alpha)
    figure = Figure((12, 2.6 * len(card.channels) + 0.6), layout="constrained")
    panels = figure.subplots(len(card.channels), sharex=True, squeeze=False)[:, 0]
    for place, (panel, channel) in enumerate(zip(panels, card.channels, strict=True)):
        mean, (low, high) = prediction["mean"][:, place], prediction["interval"][:, place].T
        panel.plot(time, mean, color=MODEL, label="predicted from the other shots")
        band = f"its {100 * alpha:g} % band"
        panel.fill_between(time, low, high, color=MODEL, alpha=0.25, lw=0, label=band)
        if measured and place in values:
            shown = (time[0] <= measured.time) & (measured.time <= time[-1])
            _draw_points(panel, measured.time[shown], values[place][shown], TRUTH, "measured")
        panel.set_ylabel(channel.label)
    clock = _shots_axis(card) if measured else card.time_name
    panels[-1].set_xlabel(label_of(clock, card.time_unit))
    _put_legend(figure, panels)
    return figure


def _put_legend(figure: Figure, panels: Any) -> None:
    """One legend above the figure, with each label of any panel once."""
    legend: dict[str, Any] = {}
    for panel in panels.flat:
        handles, labels = panel.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=5)


def _shots_axis(card: Card) -> str:
    return "time on the shot's clock" if card.time_name == "time" else card.time_name


def fit_figure(card: Card, inversion: Inversion, shot: str, measured: Measurement) -> Figure:
    """A row for each channel: the whole file, the fit to its used part, and the residuals."""
    if card.is_table:
        return measured_results_figure(card, inversion.traces[shot])
    figure = Figure((12, 2.8 * len(measured.values) + 0.6), layout="constrained")
    panels = figure.subplots(len(measured.values), 3, sharex="col", squeeze=False)
    for (whole, fit, residuals), (place, values) in zip(
        panels, measured.values.items(), strict=True
    ):
        channel = card.channels[place]
        is_unused = np.zeros(len(values), dtype=bool)
        for stretch in _of_trace(inversion.unused, shot, channel.name):
            is_unused |= (stretch["start"] <= measured.time) & (measured.time <= stretch["end"])
            whole.axvspan(stretch["start"], stretch["end"], color=UNUSED, alpha=0.25, lw=0)
        _draw_points(whole, measured.time[is_unused], values[is_unused], UNUSED, "not used")
        _draw_points(whole, measured.time[~is_unused], values[~is_unused], TRUTH, "used")
        whole.set_ylabel(channel.label)
        residuals.set_ylabel("(measured − fit) ÷ σ")
        if trace := inversion.traces[shot].get(channel.name):
            _draw_points(fit, measured.time[~is_unused], values[~is_unused], MUTED, "_")
            _draw_fit(fit, residuals, trace)
        for misfit in _of_trace(inversion.misfits, shot, channel.name):
            for panel in (fit, residuals):
                panel.axvspan(misfit["start"], misfit["end"], color=MISS, alpha=0.15)
    for panel, title in zip(panels[0], ("the whole file", "the fit", "its residuals"), strict=True):
        panel.set_title(title, fontsize=10)
    for panel in panels[-1]:
        panel.set_xlabel(label_of(_shots_axis(card), card.time_unit))
    _put_legend(figure, panels)
    return figure


def _of_trace(stretches: list[dict[str, Any]], shot: str, channel: str) -> list[dict[str, Any]]:
    return [s for s in stretches if (s["shot"], s["channel"]) == (shot, channel)]


def _draw_points(panel: Axes, time: Floats, values: Floats, color: str, label: str) -> None:
    some = slice(None, None, len(time) // MOST_POINTS + 1)
    panel.plot(time[some], values[some], ".", ms=3, color=color, label=label)


def _draw_fit(fit: Axes, residuals: Axes, trace: dict[str, list[float]]) -> None:
    time, values, mean, sigma = (
        np.array(trace[key]) for key in ("time", "measured", "mean", "sigma")
    )
    fit.plot(time, values, "o", ms=4, color=TRUTH, label="their averages")
    fit.plot(time, mean, color=MODEL, label="the fit's averages")
    low, high = mean - 2 * sigma, mean + 2 * sigma
    fit.fill_between(time, low, high, color=MODEL, alpha=0.25, label="± 2 σ")
    residuals.axhspan(-2, 2, color=MODEL, alpha=0.15)
    residuals.plot(time, (values - mean) / sigma, "o-", ms=3, lw=0.6, color=TRUTH)


def corner_figure(inversion: Inversion, labels: dict[str, str]) -> Figure:
    names, side = list(labels), max(4, min(2.2 * len(labels), 12))
    figure = Figure((side, side))
    panels = figure.subplots(len(names), len(names), sharex="col", squeeze=False)
    for (row, column), panel in np.ndenumerate(panels):
        across, up = inversion.draws[names[column]], inversion.draws[names[row]]
        panel.set_visible(column <= row)
        if column == row:
            panel.hist(across, 30, color=MODEL)
            for end in ("low", "high"):
                panel.axvline(inversion.intervals[names[row]][end], color=TRUTH, lw=0.8, ls="--")
        elif column < row:
            panel.plot(across, up, ".", ms=2, alpha=0.2, color=MODEL, rasterized=True)
        panel.tick_params(labelsize=7, labelleft=not column and bool(row), left=column < row)
        panel.tick_params("x", labelrotation=45)
        if row == len(names) - 1:
            panel.set_xlabel(labels[names[column]])
        if column == 0 and row > 0:
            panel.set_ylabel(labels[names[row]])
    figure.subplots_adjust(0.9 / side, 0.9 / side, 0.99, 0.99, 0.08, 0.08)
    return figure

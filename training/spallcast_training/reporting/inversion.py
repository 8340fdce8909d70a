"""The page of `spallcast invert --report`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spallcast import Card, Inversion
from spallcast.arrays import Floats
from spallcast.inversion.result import texts_of
from spallcast.quantities import label_of
from spallcast.reading.measured.columns import Measurement

from .figures import MISS, MODEL, MUTED, TRUTH
from .pages import TEMPLATES, embedded
from .result_figures import measured_results_figure

MOST_POINTS = 4000  # of a measurement, that are drawn
UNUSED = "#b8bec4"


def render_inversion(card: Card, inversion: Inversion, measured: Mapping[str, Measurement]) -> str:
    """`measured` has each shot's whole file, by its name."""
    fits = {name: embedded(fit_figure(card, inversion, name, measured[name])) for name in measured}
    labels = _labels(card, inversion)
    return TEMPLATES.get_template("inversion.html").render(
        card=card,
        inversion=inversion,
        intervals={labels[name]: texts_of(ends) for name, ends in inversion.intervals.items()},
        fits=fits,
        corner=embedded(corner_figure(inversion, labels)),
    )


def _labels(card: Card, inversion: Inversion) -> dict[str, str]:
    """Each drawn quantity's name with its unit. What is no value of the scenario is a time."""
    units = {value.name: value.unit for value in card.scenario}
    return {name: label_of(name, units.get(name, card.time_unit)) for name in inversion.draws}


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
        panel.set_xlabel(label_of("time on the shot's clock", card.time_unit))
    legend: dict[str, Any] = {}
    for panel in panels.flat:
        handles, labels = panel.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=5)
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
    names, side = list(inversion.draws), max(4, min(2.2 * len(inversion.draws), 14))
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

"""The page of `spallcast invert --report`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spallcast import Card, Inversion

from .figures import MISS, MODEL, MUTED, TRUTH
from .pages import TEMPLATES, embedded
from .result_figures import measured_results_figure

MOST_POINTS = 4000  # of a measurement, that are drawn


def render_inversion(card: Card, inversion: Inversion, measured: Mapping[str, Any]) -> str:
    """`measured` has each shot's columns, by its name."""
    fits = {
        shot: embedded(fit_figure(card, inversion, shot, own)) for shot, own in measured.items()
    }
    page = TEMPLATES.get_template("inversion.html")
    return page.render(
        card=card, inversion=inversion, fits=fits, corner=embedded(corner_figure(inversion))
    )


def fit_figure(card: Card, inversion: Inversion, shot: str, measured: Mapping[str, Any]) -> Figure:
    if card.is_table:
        return measured_results_figure(card, inversion.traces[shot])
    traces, labels = inversion.traces[shot], {own.name: own.label for own in card.channels}
    figure = Figure((10, 2.8 * len(traces) + 0.4), layout="constrained")
    panels = figure.subplots(len(traces), 2, sharex=True, squeeze=False)
    for (left, right), (name, trace) in zip(panels, traces.items(), strict=True):
        time, values, mean, sigma = (
            np.array(trace[key]) for key in ("time", "measured", "mean", "sigma")
        )
        some = slice(None, None, len(measured["time"]) // MOST_POINTS + 1)
        left.plot(
            measured["time"][some], measured[name][some], ".", ms=3, color=MUTED, label="measured"
        )
        left.plot(time, values, "o", ms=3, color=TRUTH, label="its averages")
        left.plot(time, mean, color=MODEL, label="the fit's")
        left.fill_between(
            time, mean - 2 * sigma, mean + 2 * sigma, color=MODEL, alpha=0.25, label="± 2 σ"
        )
        left.set_ylabel(labels[name])
        right.axhspan(-2, 2, color=MODEL, alpha=0.15)
        right.plot(time, (values - mean) / sigma, "o-", ms=3, lw=0.6, color=TRUTH)
        right.set_ylabel("(measured − fit) ÷ σ")
        for misfit in (m for m in inversion.misfits if (m["shot"], m["channel"]) == (shot, name)):
            for panel in (left, right):
                panel.axvspan(misfit["start"], misfit["end"], color=MISS, alpha=0.15)
    for panel in panels[-1]:
        panel.set_xlabel(f"time ({card.time_unit})" if card.time_unit else "time")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def corner_figure(inversion: Inversion) -> Figure:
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
            panel.set_xlabel(names[column])
        if column == 0 and row > 0:
            panel.set_ylabel(names[row])
    figure.subplots_adjust(0.9 / side, 0.9 / side, 0.99, 0.99, 0.08, 0.08)
    return figure

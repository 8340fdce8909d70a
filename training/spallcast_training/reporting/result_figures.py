"""The figures of a table of results, whose runs have no time to draw curves over."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spallcast import Card, Forecast
from spallcast.arrays import Floats

from .figures import MISS, MODEL, MUTED, TRUTH, new_figure, put_legend

COLUMNS = 4


def _rows(card: Card, names: list[str]) -> tuple[Figure, list[Axes]]:
    """A low panel for each named result, on which its training range is drawn."""
    figure = new_figure(0.7 + 0.6 * len(names))
    panels = list(figure.subplots(len(names), squeeze=False)[:, 0])
    places = {channel.name: place for place, channel in enumerate(card.channels)}
    for panel, place in zip(panels, map(places.__getitem__, names), strict=True):
        seen = card.domain.low[place], card.domain.high[place]
        panel.plot(seen, [0, 0], color=MUTED, lw=1, label="the training runs' range")
        panel.set_yticks([0], [card.channels[place].label])
        panel.spines["left"].set_visible(False)
    return figure, panels


def intervals_figure(card: Card, forecast: Forecast) -> Figure:
    """One forecast's mean and interval of each result."""
    prediction = {"mean": forecast.mean, "interval": forecast.interval}
    return predicted_results_figure(card, prediction, {}, forecast.alpha)


def predicted_results_figure(
    card: Card, prediction: dict[str, Any], measured: dict[int, Floats], alpha: float
) -> Figure:
    """The `mean` and `interval` of each result, with those that were `measured`, by their place."""
    figure, panels = _rows(card, [channel.name for channel in card.channels])
    label = f"{100 * alpha:g} % interval"
    for place, panel in enumerate(panels):
        mean, interval = prediction["mean"][0, place], prediction["interval"][0, place]
        panel.plot(
            interval, [0, 0], color=MODEL, lw=9, alpha=0.3, solid_capstyle="butt", label=label
        )
        panel.plot(mean, 0, "|", color=MODEL, ms=14, mew=2, label="predicted mean")
        if place in measured:
            panel.plot(measured[place], 0, "o", color=TRUTH, ms=4, label="measured")
    put_legend(figure, panels[0])
    return figure


def measured_results_figure(card: Card, traces: dict[str, Any]) -> Figure:
    """An inversion's fit to one shot, from that shot's `Inversion.traces`."""
    figure, panels = _rows(card, list(traces))
    for panel, trace in zip(panels, traces.values(), strict=True):
        [mean], [sigma] = trace["mean"], trace["sigma"]
        band = mean - 2 * sigma, mean + 2 * sigma
        panel.plot(band, [0, 0], color=MODEL, lw=9, alpha=0.3, solid_capstyle="butt", label="± 2 σ")
        panel.plot(mean, 0, "|", color=MODEL, ms=14, mew=2, label="the fit")
        panel.plot(trace["measured"], 0, "o", color=TRUTH, ms=4, label="measured")
    put_legend(figure, panels[0])
    return figure


def predicted_against_true(card: Card, truth: Floats, forecasts: Forecast) -> Figure:
    """Each result's forecasts with their intervals, against the `runs × k` true values."""
    k = len(card.channels)
    columns = min(k, COLUMNS)
    rows = math.ceil(k / columns)
    figure = new_figure(0.5 + rows * (2.3 if columns > 2 else 4))
    for index, channel in enumerate(card.channels):
        panel, true = figure.add_subplot(rows, columns, index + 1), truth[:, index]
        mean, (low, high) = forecasts.mean[:, 0, index], forecasts.interval[:, 0, index].T
        missed = (true < low) | (true > high)
        panel.axline((true.mean(), true.mean()), slope=1, color=MUTED, lw=0.8)
        label = f"{100 * forecasts.alpha:g} % interval"
        panel.vlines(true, low, high, color=MODEL, lw=0.8, alpha=0.4, label=label)
        panel.plot(true[~missed], mean[~missed], ".", color=MODEL, ms=4, label="forecast")
        panel.plot(
            true[missed], mean[missed], ".", color=MISS, ms=4, label="… whose interval missed"
        )
        panel.set_title(channel.label, fontsize=10)
        panel.set(xlabel="true", ylabel="forecast" if index % columns == 0 else "")
        panel.locator_params(nbins=4)
    put_legend(figure, figure.axes[0])
    return figure


def sensitivity_by_result(card: Card, sensitivity: dict[str, Any]) -> Figure:
    """The total Sobol index of each input, for each result."""
    total = np.array(sensitivity["overall"]["total"], dtype=float)
    figure = new_figure(1.4 + 0.3 * len(card.channels))
    panel = figure.subplots()
    image = panel.imshow(total, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    panel.set_xticks(range(total.shape[1]), sensitivity["inputs"], rotation=45, ha="right")
    panel.set_yticks(range(len(total)), [channel.name for channel in card.channels])
    figure.colorbar(image, label="total Sobol index")
    return figure

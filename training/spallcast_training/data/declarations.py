"""The names, bounds and never-decreasing channels that a user declares, checked on the runs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from spallcast.errors import DataError
from spallcast.reading import Dataset, Limits
from spallcast.reading.names import column_of, key

WINDOW_NUMBERS = 5  # for each row of the longest window


def check_limits(runs: Dataset, window: int, limits: Limits) -> None:
    """Training's memory grows with the square of channels × window."""
    if (count := len(runs.channels) + len(runs.drives)) > limits.max_channels:
        raise DataError(
            f"The data has {count} channels, above the limit of {limits.max_channels}. Choose the "
            "ones to predict with --columns, or raise --max-channels."
        )
    if window > limits.max_window:
        raise DataError(
            f"--window is {window}, above the limit of {limits.max_window}. Take longer steps "
            "with --dt, or raise --max-window."
        )
    if count * window > (most := WINDOW_NUMBERS * limits.max_window):
        raise DataError(
            f"A window of {window} rows of {count} channels holds more than {most} numbers. Use a "
            "smaller --window or fewer --columns, or raise --max-window."
        )


def declare(
    runs: Dataset,
    names: Sequence[str],
    bounds: Mapping[str, tuple[float | None, float | None]],
    never_decreasing: Sequence[str],
) -> Dataset:
    """The runs, with these declarations on their channels."""
    series, k = [*runs.channels, *runs.drives], len(runs.channels)
    if names and len(names) not in (k, len(series)):
        drives = f", and {len(runs.drives)} drives whose names may follow" if runs.drives else ""
        raise DataError(f"--names gives {len(names)} names, but there are {k} channels{drives}.")
    for index, (name, unit) in enumerate(map(column_of, names)):
        update = {"name": name, "unit": unit or series[index].unit}
        series[index] = series[index].model_copy(update=update)
    if len({channel.name for channel in series}) < len(series):
        raise DataError("Two channels have the same name. Tell them apart with --names.")
    channels = series[:k]

    def find(wanted: str, flag: str) -> int:
        for index, channel in enumerate(channels):
            if key(wanted) in (key(channel.name), str(index + 1)):
                return index
        listed = ", ".join(channel.name for channel in channels)
        raise DataError(f"{flag} names {wanted!r}, but the channels are {listed}.")

    for name, (lower, upper) in bounds.items():
        index = find(name, "--bounds")
        channels[index] = channels[index].model_copy(update={"lower": lower, "upper": upper})
    for name in [never_decreasing] if isinstance(never_decreasing, str) else never_decreasing:
        index = find(name, "--never-decreasing")
        channels[index] = channels[index].model_copy(update={"never_decreasing": True})
    declared = replace(runs, channels=channels, drives=series[k:])
    _check_obeyed(declared)
    return declared


def _check_obeyed(runs: Dataset) -> None:
    for run in runs.runs:
        for channel, values in zip(runs.channels, run.rows.T, strict=True):
            slack = 1e-12 * np.abs(values).max()  # resampling rounds
            rules = {}
            if channel.lower is not None:
                rules[f"is below its bound {channel.lower:g}"] = values < channel.lower - slack
            if channel.upper is not None:
                rules[f"is above its bound {channel.upper:g}"] = values > channel.upper + slack
            if channel.never_decreasing:
                rules["decreases"] = np.diff(values, prepend=values[0]) < -slack
            for breach, rows in rules.items():
                if rows.any():
                    raise DataError(
                        f"{run.name}, step {rows.argmax()}: {channel.name} {breach}, at "
                        f"{values[rows.argmax()]:g}. Correct the run, or drop the declaration."
                    )

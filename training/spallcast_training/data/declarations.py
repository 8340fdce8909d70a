"""The names, bounds and never-decreasing channels that a user declares, checked on the runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spallcast.errors import DataError
from spallcast.reading import Runs
from spallcast.reading.names import column_of, key


def declare(
    runs: Runs,
    names: Sequence[str] = (),
    bounds: Sequence[tuple[str, float | None, float | None]] = (),
    never_decreasing: Sequence[str] = (),
) -> Runs:
    """The runs, with these declarations on their channels."""
    channels = list(runs.channels)
    if names and len(names) != len(channels):
        raise DataError(
            f"--names gives {len(names)} names, but there are {len(channels)} channels."
        )
    for index, (name, unit) in enumerate(map(column_of, names)):
        update = {"name": name, "unit": unit or channels[index].unit}
        channels[index] = channels[index].model_copy(update=update)

    def find(wanted: str, flag: str) -> int:
        for index, channel in enumerate(channels):
            if key(wanted) in (key(channel.name), str(index + 1)):
                return index
        listed = ", ".join(channel.name for channel in channels)
        raise DataError(f"{flag} names {wanted!r}, but the channels are {listed}.")

    for name, lower, upper in bounds:
        index = find(name, "--bounds")
        channels[index] = channels[index].model_copy(update={"lower": lower, "upper": upper})
    for name in never_decreasing:
        index = find(name, "--never-decreasing")
        channels[index] = channels[index].model_copy(update={"never_decreasing": True})
    declared = replace(runs, channels=channels)
    _check_obeyed(declared)
    return declared


def _check_obeyed(runs: Runs) -> None:
    for name, run in zip(runs.names, runs.values, strict=True):
        for channel, values in zip(runs.channels, run.T, strict=True):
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
                        f"{name}, step {rows.argmax()}: {channel.name} {breach}, at "
                        f"{values[rows.argmax()]:g}. Correct the run, or drop the declaration."
                    )

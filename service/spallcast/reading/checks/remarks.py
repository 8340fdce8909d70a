"""What is odd about runs that were read, though not wrong."""

from itertools import compress

import numpy as np

from ..dataset import Dataset
from ..options import ReadOptions

EARLY = 0.9  # of the length that nearly all runs have


def remarks_on(data: Dataset, starts: list[float], options: ReadOptions) -> list[str]:
    remarks, lengths = [], np.array([len(run) for run in data.runs])
    if data.dt and starts and np.ptp(starts) > 2 * data.dt and not data.drives:
        remarks.append(
            f"Runs start at different times, from {min(starts):g} to {max(starts):g}. "
            "`step` counts from each run's own first row."
        )
    early = [run.name for run in data.runs if len(run) < EARLY * lengths.max()]
    if early and np.mean(lengths == lengths.max()) >= 0.8:
        remarks.append(
            f"{', '.join(early[:20])}: shorter than the other runs' {lengths.max()} rows. It is "
            "used as far as it goes."
        )
    if options.run and not options.design and not options.columns:
        is_fixed = np.all([(run.rows == run.rows[0]).all(axis=0) for run in data.runs], axis=0)
        remarks += [
            f"{channel.name} is constant in each run. To make it a value of the scenario, give "
            "the same table as --design."
            for channel in compress(data.channels, is_fixed)
        ]
    return remarks

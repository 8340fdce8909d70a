"""That a design holds what went into the runs, and not what came out."""

import numpy as np

from ..dataset import Dataset

DIGITS = 1e-3  # a table may hold a result with few
_RESULTS = {
    "last": lambda rows: rows[-1],
    "largest": lambda rows: rows.max(axis=0),
    "least": lambda rows: rows.min(axis=0),
    "largest absolute": lambda rows: np.abs(rows).max(axis=0),
    "mean": lambda rows: rows.mean(axis=0),
}
MOST_RUNS = 50


def results_in_design(data: Dataset) -> list[str]:
    """Warnings. A value that a run starts with is an input, even if the run never passes it."""
    runs = data.runs[:MOST_RUNS]
    design = np.array([run.scenario for run in runs])[:, :, None]

    def equals(results: list[np.ndarray]) -> np.ndarray:
        """`values × channels`."""
        gaps = np.abs(design - np.array(results)[:, None]).max(axis=0)
        return gaps < DIGITS * np.minimum(np.abs(design).max(axis=0), 20 * np.ptp(design, axis=0))

    with np.errstate(all="ignore"):
        initial, found = equals([np.abs(run.rows[0]) for run in runs]), dict[int, str]()
        initial |= equals([run.rows[0] for run in runs])
        for kind, result in _RESULTS.items():
            for value, channel in np.argwhere(
                equals([result(run.rows) for run in runs]) & ~initial
            ):
                found.setdefault(value, f"the {kind} {data.channels[channel].name}")
    return [
        f"The design's column {data.scenario[value].name} equals {result} of each run. If it is a "
        "result, a forecast cannot be given it: leave it out with --design-columns."
        for value, result in found.items()
    ]

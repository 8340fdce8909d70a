"""Whether a window could come from the scenario that is given with it."""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..model.bundle import Bundle
from ..model.inputs import Inputs
from ..model.manifest import Neighbourhood
from ..uncertainty.spread import in_sides
from .neighbours import LeftOutErrors

KEPT = 0.99  # of the training runs keep all their windows, beside forecasts that had not seen them
LEAST_LIMIT = 2.0  # in sides: however well those agree, no window nearer than this is refused
MOST_RUNS, WINDOWS = 300, 6  # the limits are found on so many runs, and so many windows of each
ROWS = 4  # of a window that are compared, from its first to its last


class Agreement:
    """A window's *distance* is its mean miss of the forecast, in the channel where that is worst.

    Each side is widened by the channel's typical error, as a miss that is large only beside a tiny
    spread is no contradiction. With no step, the likest part of the forecast counts.
    """

    def __init__(self, errors: LeftOutErrors, how: Neighbourhood, bundle: Bundle) -> None:
        self._errors, self._how, self._window = errors, how, bundle.manifest.window
        self._compared = np.unique(np.linspace(0, self._window - 1, ROWS).astype(int))
        self._margin = errors.typical[:, None]
        self._limit_with_step, self._limit_without = self._limits(bundle)

    def holds(self, inputs: Inputs, forecasts: Floats, timed: bool) -> Bools:
        """For each of n cases. If they are `timed`, their steps are the training runs'."""
        squares = self._squared_sides(inputs["scenario"], forecasts)
        starts = inputs["step"][:, None] - self._window if timed else None
        distances = self._distances(inputs["window"], forecasts, squares, starts)
        return distances <= (self._limit_with_step if timed else self._limit_without)

    def _squared_sides(self, scenarios: Floats, means: Floats, own: Ints | None = None) -> Floats:
        """`n × T × k × (below, above)`."""
        near = self._errors.neighbours(scenarios, means, self._how, own)
        return self._errors.squared_sides(near, self._how).swapaxes(1, 3)

    def _distances(
        self, windows: Floats, forecasts: Floats, squares: Floats, starts: Ints | None
    ) -> Floats:
        """The least over `n × tries` first rows; with None, over all."""
        if starts is None:
            starts = np.arange(forecasts.shape[1] - self._window + 1)[None]
        cases, misses = np.arange(len(windows))[:, None], []
        for row in self._compared:
            error = windows[:, None, row] - forecasts[cases, starts + row]
            sides = np.sqrt(squares[cases, starts + row]) + self._margin
            with np.errstate(over="ignore"):
                misses.append(np.abs(in_sides(error, sides)))
        return np.mean(misses, axis=0).max(axis=2).min(axis=1)

    def _limits(self, bundle: Bundle) -> tuple[float, float]:
        """With a step, and without."""
        assert bundle.left_out is not None
        d, own = self._window, np.random.default_rng(0).permutation(len(bundle.runs))[:MOST_RUNS]
        runs, forecasts = [bundle.runs[index] for index in own], bundle.left_out[own]
        squares = self._squared_sides(np.array([run.scenario for run in runs]), forecasts, own)
        timed, untimed = np.zeros((2, len(runs)))
        for starts in np.linspace(0, [len(run) - d for run in runs], WINDOWS).astype(int):
            windows = np.array([run.rows[s : s + d] for run, s in zip(runs, starts, strict=True)])
            given = windows, forecasts, squares
            timed = np.maximum(timed, self._distances(*given, starts[:, None]))
            untimed = np.maximum(untimed, self._distances(*given, None))
        with_step, without = np.quantile([timed, untimed], KEPT, axis=1, method="higher")
        return max(with_step, LEAST_LIMIT), max(without, LEAST_LIMIT)

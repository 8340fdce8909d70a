"""`Emulator`: a bundle's predictions, in process. Every HTTP route is a thin call into it."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints, windows_of
from .errors import InputError, clip
from .model import checks
from .model.bundle import DEFAULT_MODEL, Bundle, read_bundle
from .model.card import Calibration, Card
from .model.checks import DEFAULT_ALPHA, DEFAULT_SAMPLES
from .model.graph import UNKNOWN_STEP, Graph, Outputs
from .model.results import Method, Prediction, Rollout, Sweep
from .rollout.analogs import AnalogRollout
from .rollout.feedback import Course, Feedback
from .uncertainty.ellipse import mahalanobis_sq
from .uncertainty.regions import Level, Regions

LARGEST_OUTPUT = 1e290  # leaves room to multiply a variance by gamma


class Emulator:
    """Predicts the next row of a run from its last d rows. Safe to share between threads.

    Windows are `d × k`, oldest row first, in physical units. `step` is the 0-based row number of
    the row to predict. `alpha` is the share of outcomes that the ellipse and each interval should
    hold. `calibration` is "conformal" (the default, where the bundle has it) or "gaussian".
    """

    def __init__(self, bundle: str | Path | Bundle = DEFAULT_MODEL) -> None:
        """Open a bundle's folder, or a shipped model by name."""
        bundle = bundle if isinstance(bundle, Bundle) else read_bundle(bundle)
        self.card: Card = bundle.manifest.card()
        self._graph = Graph(bundle.graph)
        self._regions = Regions(bundle.manifest)
        self._feedback = Feedback(self._graph, self.card)
        self._sampler: Feedback | AnalogRollout = (
            AnalogRollout(self._graph, bundle) if bundle.manifest.analogs else self._feedback
        )

    def predict(
        self,
        window: ArrayLike,
        step: int | None = None,
        *,
        alpha: float = DEFAULT_ALPHA,
        calibration: Calibration | None = None,
    ) -> Prediction:
        """The row after one window."""
        rows, step = checks.window(window, self.card), _step(step, "step")
        level = self._level(alpha, calibration)
        mean, covariance, novelty = self._evaluate(rows[None], np.array([step]), "window")
        known, beyond = self._placed(step)
        size = self._regions.one_step(level, known)
        region = self._regions.around(mean[0], covariance[0], size, rows[-1])
        in_domain = novelty.item() <= 1 and not beyond
        return Prediction(
            self.card.name, level.alpha, level.calibration, *region, in_domain, beyond
        )

    def predict_batch(
        self,
        windows: ArrayLike,
        steps: ArrayLike | None = None,
        *,
        alpha: float = DEFAULT_ALPHA,
        calibration: Calibration | None = None,
    ) -> Prediction:
        """The row after each of `n × d × k` windows."""
        batch = checks.windows(windows, self.card)
        level = self._level(alpha, calibration)
        return Prediction(*self._one_step(batch, _steps(steps, len(batch)), level, "windows"))

    def sweep(
        self,
        series: ArrayLike,
        first_step: int | None = None,
        *,
        alpha: float = DEFAULT_ALPHA,
        calibration: Calibration | None = None,
    ) -> Sweep:
        """Predict rows d … T−1 of a `T × k` series, each from the observed rows before it."""
        rows, first = checks.series(series, self.card), _step(first_step, "first_step")
        d, level = self.card.window, self._level(alpha, calibration)
        steps = _counted_on(np.array(first), len(rows))[d:]
        fields = self._one_step(windows_of(rows, d), steps, level, "series")
        prediction = Prediction(*fields)
        with np.errstate(over="ignore", invalid="ignore"):
            distance = mahalanobis_sq(rows[d:] - prediction.mean, prediction.covariance)
        if not np.isfinite(distance).all():
            raise self._too_large("series", rows)
        inside = distance <= prediction.ellipse.gamma
        return Sweep(*fields, mahalanobis_sq=distance, inside=inside)  # type: ignore[misc]

    def rollout(
        self,
        window: ArrayLike,
        horizon: int,
        step: int | None = None,
        *,
        method: Method = "sample",
        samples: int = DEFAULT_SAMPLES,
        seed: int = 0,
        paths: bool = False,
        alpha: float = DEFAULT_ALPHA,
        calibration: Calibration | None = None,
    ) -> Rollout:
        """The `horizon` rows after one window; with `paths`, the sampled paths as well."""
        batch, steps = checks.window(window, self.card)[None], np.array([_step(step, "step")])
        level = self._level(alpha, calibration)
        return self._rollouts(batch, steps, horizon, method, samples, seed, paths, level, 0)

    def rollout_batch(
        self,
        windows: ArrayLike,
        horizon: int,
        steps: ArrayLike | None = None,
        *,
        method: Method = "sample",
        samples: int = DEFAULT_SAMPLES,
        seed: int = 0,
        paths: bool = False,
        alpha: float = DEFAULT_ALPHA,
        calibration: Calibration | None = None,
    ) -> Rollout:
        """`rollout` for each of n windows. All use the same seed, so none depends on its batch."""
        batch = checks.windows(windows, self.card)
        starts, level = _steps(steps, len(batch)), self._level(alpha, calibration)
        return self._rollouts(batch, starts, horizon, method, samples, seed, paths, level, ...)

    def _level(self, alpha: float, calibration: Calibration | None) -> Level:
        return Level(checks.alpha(alpha), checks.calibration(calibration, self.card))

    def _placed(self, steps: Any) -> tuple[Any, Any]:
        """Whether each step is one of the training runs', and whether it is given but is not."""
        known = (steps >= self.card.window) & (steps < self.card.domain.steps)
        return known, (steps != UNKNOWN_STEP) ^ known

    def _evaluate(self, windows: Floats, steps: Ints, field: str) -> Outputs:
        outputs = self._graph(windows, steps)
        for output in outputs[:2]:
            if np.count_nonzero(abs(output) < LARGEST_OUTPUT) < output.size:  # NaN fails too
                raise self._too_large(field, windows)
        return outputs

    def _too_large(self, field: str, values: Floats) -> InputError:
        index = np.unravel_index(np.abs(values).argmax(), values.shape)
        channel, domain = int(index[-1]), self.card.domain
        if field == "window":
            index = index[1:]
        elif field == "series" and values.ndim == 3:
            index = (index[0] + index[1], index[2])
        return InputError(
            f"{checks.place(field, index)} is {np.abs(values).max():g} in size, too large for "
            f'"{self.card.name}", which saw {self.card.channels[channel].label} from '
            f"{domain.low[channel]:g} to {domain.high[channel]:g}. Check the units."
        )

    def _one_step(self, windows: Floats, steps: Ints, level: Level, field: str) -> tuple[Any, ...]:
        mean, covariance, novelty = self._evaluate(windows, steps, field)
        known, beyond = self._placed(steps)
        size = self._regions.one_step_each(level, known)
        region = self._regions.around(mean, covariance, size, windows[:, -1])
        return self.card.name, *level, *region, (novelty <= 1) & ~beyond, beyond

    def _rollouts(
        self,
        windows: Floats,
        steps: Ints,
        horizon: int,
        method: Method,
        samples: int,
        seed: int,
        paths: bool,
        level: Level,
        pick: Any,
    ) -> Rollout:
        """Roll out every window. `pick` indexes the results: 0 for one, `...` for the batch."""
        horizon = checks.whole(horizon, "horizon", least=1)
        samples, seed = checks.whole(samples, "samples", least=2), checks.whole(seed, "seed")
        self._evaluate(windows, steps, "window" if pick == 0 else "windows")
        known, beyond = self._placed(_counted_on(steps, horizon))
        beyond |= np.arange(horizon) >= self._sampler.longest_horizon
        if method == "sample":
            size = self._regions.by_horizon(level, known[:, 0], horizon)
            course = self._sampled(windows, steps, horizon, samples, seed, paths)
        elif method != "mean":
            raise InputError(f'method is {clip(method)}. Give "sample" or "mean".')
        elif paths:
            raise InputError('paths is set, but method "mean" draws none. Use method "sample".')
        else:
            size = self._regions.one_step_each(level, known)
            course = self._feedback.of_means(windows, steps, horizon)
        region = self._regions.around(
            course.mean[pick],
            course.covariance[pick],
            size._replace(gamma=size.gamma[pick], half_widths=size.half_widths[pick]),
            windows[:, -1:][pick],
        )
        return Rollout(
            self.card.name,
            level.alpha,
            level.calibration,
            *region,
            in_domain=(course.familiar & ~beyond)[pick],
            beyond_training=beyond[pick],
            method=method,
            uncertainty="accumulated" if method == "sample" else "one-step",
            paths=None if course.paths is None else course.paths[pick],
        )

    def _sampled(
        self, windows: Floats, steps: Ints, horizon: int, samples: int, seed: int, paths: bool
    ) -> Course:
        count, _, k = windows.shape
        mean, covariance = np.empty((count, horizon, k)), np.empty((count, horizon, k, k))
        familiar = np.empty((count, horizon), dtype=bool)
        kept = np.empty((count, samples, horizon, k)) if paths else None
        for i, (window, step) in enumerate(zip(windows, steps.tolist(), strict=True)):
            rng, rows = np.random.default_rng(seed), slice(0, 0)
            for part in self._sampler.of_samples(window, step, horizon, samples, rng):
                rows = slice(rows.stop, rows.stop + len(part.mean))
                mean[i, rows], covariance[i, rows], familiar[i, rows], drawn = part
                if kept is not None and drawn is not None:
                    kept[i, :, rows] = drawn.swapaxes(0, 1)
        return Course(mean, covariance, familiar, kept)


def _step(step: int | None, field: str) -> int:
    return UNKNOWN_STEP if step is None else checks.whole(step, field)


def _steps(steps: ArrayLike | None, count: int) -> Ints:
    return np.full(count, UNKNOWN_STEP) if steps is None else checks.steps(steps, count)


def _counted_on(steps: Ints, count: int) -> Ints:
    """`... × count`: each step and those after it. An unknown step stays unknown."""
    first = steps[..., None]
    return np.where(first == UNKNOWN_STEP, first, first + np.arange(count))

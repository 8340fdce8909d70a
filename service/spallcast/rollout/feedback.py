"""Rollouts that feed the one-step network its own output."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..cancel import checkpoint
from ..errors import DIVERGED, DivergenceError
from ..model.card import Card, Physics
from ..model.graph import UNKNOWN_STEP, Graph

RUNAWAY = 1e3  # a path this many training ranges from the training data has diverged
JITTER = 1e-9  # relative, on the diagonal: keeps a singular sample covariance positive definite
STRETCH = 2**14  # rows × samples held at a time, so that memory does not grow with the horizon


class Course(NamedTuple):
    """Moments by horizon, `... × horizon` then as in `Prediction`."""

    mean: Floats
    covariance: Floats
    familiar: Bools  # every window so far was like the training data
    paths: Floats | None = None  # horizon × samples × k


def stretches(horizon: int, samples: int) -> Iterator[range]:
    """The horizon, in the pieces that a sampled rollout works through."""
    length = max(1, STRETCH // samples)
    return (range(start, min(start + length, horizon)) for start in range(0, horizon, length))


def moments(paths: Floats, extra_covariance: Floats) -> tuple[Floats, Floats]:
    """The mean of `... × samples × k` values, and their covariance plus `extra_covariance`."""
    samples, k = paths.shape[-2:]
    offsets = paths - paths[..., :1, :]  # exact zeros where all paths agree
    shift = np.full(samples, 1 / samples) @ offsets
    offsets -= shift[..., None, :]
    covariance = offsets.swapaxes(-1, -2) @ offsets / (samples - 1) + extra_covariance
    covariance = (covariance + covariance.swapaxes(-1, -2)) / 2 * (1 + JITTER * np.eye(k))
    return paths[..., 0, :] + shift, covariance


class Leash:
    """Stops a rollout that runs away."""

    def __init__(self, card: Card) -> None:
        self._channels = card.channels
        low, high = np.array(card.domain.low), np.array(card.domain.high)
        self._center = (low + high) / 2
        self._limit = RUNAWAY * np.where(high > low, high - low, np.maximum(np.abs(high), 1))

    def check(self, values: Floats, ahead: int = 0) -> None:
        """`values` is `horizons × paths × k`, and starts `ahead` rows into the rollout."""
        bounded = np.abs(values - self._center) <= self._limit
        if not bounded.all():
            row, _, channel = np.argwhere(~bounded)[0]
            good = ahead + row
            raise DivergenceError(
                f"{DIVERGED} at horizon {good + 1}: {self._channels[channel].name} is "
                f"over {RUNAWAY:g} training ranges from the training data. Check the window's "
                "units and channel order" + (f", or ask for horizon {good}." if good else ".")
            )


class Feedback:
    def __init__(self, graph: Graph, card: Card) -> None:
        self.longest_horizon = card.domain.steps - card.window
        self._graph = graph
        self._physics = Physics(card.channels)
        self._leash = Leash(card)

    def of_means(self, windows: Floats, steps: Ints, horizon: int) -> Course:
        """Roll `n × d × k` windows forward on their means. Covariances are one-step."""
        count, d, k = windows.shape
        rows = np.concatenate([windows, np.empty((count, horizon, k))], axis=1)
        covariance = np.empty((count, horizon, k, k))
        familiar = np.empty((count, horizon), dtype=bool)
        for ahead in range(horizon):
            checkpoint()
            now = np.where(steps == UNKNOWN_STEP, steps, steps + ahead)
            mean, covariance[:, ahead], novelty = self._graph(rows[:, ahead : ahead + d], now)
            self._leash.check(mean[None], ahead)
            rows[:, d + ahead], familiar[:, ahead] = mean, novelty <= 1
        return Course(rows[:, d:].copy(), covariance, np.logical_and.accumulate(familiar, axis=1))

    def of_samples(
        self, window: Floats, step: int, horizon: int, samples: int, rng: np.random.Generator
    ) -> Iterator[Course]:
        """Roll one window forward, by stretches, on draws from the predicted normal."""
        d, k = window.shape
        windows, still_familiar = np.tile(window, (samples, 1, 1)), True
        steps, weights = np.full(samples, step), np.full(samples, 1 / samples)
        for stretch in stretches(horizon, samples):
            means, paths = np.empty((2, len(stretch), samples, k))
            within, familiar = np.empty((len(stretch), k, k)), np.empty(len(stretch), dtype=bool)
            for row, ahead in enumerate(stretch):
                checkpoint()
                means[row], covariance, novelty = self._graph(windows, steps)
                self._leash.check(means[row : row + 1], ahead)
                root, noise = np.linalg.cholesky(covariance), rng.standard_normal((samples, k))
                paths[row] = means[row] + np.einsum("sij,sj->si", root, noise)
                self._physics.confine(paths[row], windows[:, -1])
                within[row] = (weights @ covariance.reshape(samples, -1)).reshape(k, k)
                still_familiar &= bool(2 * np.count_nonzero(novelty <= 1) >= samples)
                familiar[row] = still_familiar
                flat = windows.reshape(-1)
                flat[:-k] = flat[k:]  # one shift moves every window on; the last rows are set next
                windows[:, d - 1] = paths[row]
                steps += step != UNKNOWN_STEP
            # The law of total variance: less noisy than the paths' covariance, and never singular.
            yield Course(*moments(means, within), familiar, paths)

"""One-step scores of an exported bundle, through the same code that serves it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spallcast import InputError
from spallcast.arrays import Bools, Floats
from spallcast.model.bundle import Bundle
from spallcast.model.design import DesignRegion
from spallcast.model.inputs import Inputs
from spallcast.model.manifest import Baselines
from spallcast.model.one_step import OneStep
from spallcast.model.query import DEFAULT_ALPHA, Query
from spallcast.model.results import concatenate
from spallcast.run import Run
from spallcast.uncertainty.ellipse import deviations, gaussian_gamma, mahalanobis_sq, volume

from ..data.windows import Windows
from . import bootstrap
from .baselines import predict_linear
from .metrics import VENTILES, gaussian_nll, plain, r_squared, rmse, within
from .moves import MoveScores

PARTS = 5


@dataclass(frozen=True)
class NextRows:
    """One-step predictions of many windows."""

    truth: Floats
    mean: Floats
    covariance: Floats

    @classmethod
    def joined(cls, parts: list["NextRows"]) -> "NextRows":
        return cls(
            *(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0]))
        )

    @property
    def error(self) -> Floats:
        return self.truth - self.mean

    @property
    def distance(self) -> Floats:
        return mahalanobis_sq(self.error, self.covariance)

    def accuracy(self) -> dict[str, Any]:
        return {
            "r2": plain(r_squared(self.truth, self.mean)),
            "rmse": plain(rmse(self.truth, self.mean)),
            "nll": plain(gaussian_nll(self.error, self.covariance).mean()),
        }

    def area(self, channels: Bools) -> float:
        """The median size at which the region would hold just 95 % of these rows.

        That is fair across models. It spans only `channels`, as a constant one has no width.
        """
        covariance = self.covariance[:, channels][:, :, channels]
        distance = mahalanobis_sq(self.error[:, channels], covariance)
        return float(np.median(volume(covariance, float(np.quantile(distance, DEFAULT_ALPHA)))))

    def scores(self, channels: Bools) -> dict[str, Any]:
        distance, k = self.distance, self.truth.shape[1]
        return self.accuracy() | {
            "median_area_at_equal_coverage": plain(self.area(channels)),
            "coverage": {"gaussian": _coverage(lambda a: distance <= gaussian_gamma(a, k))},
        }

    def all_channels_inside(self) -> list[float]:
        """By ventile, the paper's rule for its independent baseline."""
        worst = (np.abs(self.error) / deviations(self.covariance)).max(axis=1)
        return [float(np.mean(worst**2 <= gaussian_gamma(alpha, 1))) for alpha in VENTILES]


def baseline_rows(fitted: Baselines, inputs: Inputs, truth: Floats) -> dict[str, NextRows]:
    means = {
        "persistence": (inputs["window"][:, -1].copy(), fitted.persistence_covariance),
        "linear": (predict_linear(np.array(fitted.coefficients), inputs), fitted.linear_covariance),
    }
    shape = *truth.shape, truth.shape[1]
    return {n: NextRows(truth, mean, np.broadcast_to(c, shape)) for n, (mean, c) in means.items()}


def _by_ventile(inside: Callable[[float], Bools]) -> Floats:
    """`rows × ventiles`, with NaN for the levels that calibration does not reach."""
    columns: list[Any] = []
    try:
        columns.extend(inside(alpha) for alpha in VENTILES)
    except InputError:
        columns += [columns[0] * np.nan] * (len(VENTILES) - len(columns))
    return np.column_stack(columns)


def _coverage(inside: Callable[[float], Bools]) -> dict[str, Any]:
    observed = _by_ventile(inside).mean(axis=0)
    return {"observed": plain(observed), "worst_error": plain(np.nanmax(abs(observed - VENTILES)))}


def _share(flags: Bools) -> Any:
    return plain(flags.mean() if len(flags) else np.nan)


def _independent(covariance: Floats, among: Bools) -> Bools:
    """Without the channels that earlier ones determine, across which an ellipse has no width."""
    sigma, kept = np.sqrt(covariance.diagonal()), np.zeros_like(among)
    correlation = covariance / np.outer(sigma, sigma)
    for channel in np.flatnonzero(among):
        kept[channel] = True
        kept[channel] = np.linalg.eigvalsh(correlation[kept][:, kept])[0] > 1e-4
    return kept


class OneStepScores:
    """A bundle's one-step predictions of some runs, and those of its baselines."""

    def __init__(self, bundle: Bundle, runs: list[Run], use_step: bool = True) -> None:
        self._card = card = bundle.manifest
        assert card.baselines
        self._model, self._data = (
            OneStep(bundle, DesignRegion.of(bundle)),
            Windows(runs, card.window),
        )
        parts, known, rivals = [], [], []
        for inputs, truth in self._data.chunks():
            self._inputs = inputs = inputs if use_step else inputs.without("step")
            query = Query("predict", inputs.by_plural(), True, calibration=card.calibrations[0])
            parts.append(self._model.predict(inputs, query))
            known.append(self._model.placed(inputs)[0][:, 0])
            rivals.append(baseline_rows(card.baselines, inputs, truth))
        self.result, self._known = concatenate(parts), np.concatenate(known)
        self.rows = NextRows(
            self._data.rows[self._data.targets], self.result.mean, self.result.covariance
        )
        self.baselines = {
            name: NextRows.joined([part[name] for part in rivals]) for name in rivals[0]
        }
        last = self.baselines["persistence"].mean
        self._moved = self.rows.truth != last
        self._moves = MoveScores(last, self.rows.truth, self._data.run_of, bundle)
        self._varies = np.array(card.domain.high) > card.domain.low
        self._spanning = _independent(np.array(card.baselines.linear_covariance), self._varies)

    def by_run(self, values: Any) -> list[Any]:
        return np.split(values, np.flatnonzero(np.diff(self._data.run_of)) + 1)

    def _inside(self, calibration: str) -> Callable[[float], Bools]:
        distance = self.rows.distance

        def inside(alpha: float) -> Bools:
            law = self._model.uniform.law(*self._inputs).under(calibration)
            return distance <= law.size(alpha, 1 * self._known).gamma

        return inside

    def scores(self) -> dict[str, Any]:
        """The model's scores, then the baselines'. Details use the default calibration."""
        model = self.rows.scores(self._spanning)
        if "conformal" in self._card.calibrations:
            model["coverage"]["conformal"] = _coverage(self._inside("conformal"))
        model |= self._details() | {"over_runs": self._over_runs()}
        if self.result.chance_of_change is not None:
            model["chance_of_change"] = self._moves.chances(self.result.chance_of_change)
        if self.result.interval_if_changed is not None:
            model["interval_if_changed"] = self._moves.intervals(self.result)
        return {"model": model} | {
            n: rows.scores(self._spanning) for n, rows in self.baselines.items()
        }

    def _details(self) -> dict[str, Any]:
        truth, interval, gamma = self.rows.truth, self.result.interval, self.result.ellipse.gamma
        inside = self.rows.distance <= gamma
        held = within(interval, truth)
        part = np.concatenate([np.arange(n := len(run)) * PARTS // n for run in self.by_run(truth)])
        return {
            "median_area": plain(np.median(volume(self.rows.covariance, gamma))),
            "ellipse_coverage": _share(inside),
            "ellipse_coverage_by_part": [_share(inside[part == index]) for index in range(PARTS)],
            "ellipse_coverage_when_moving": [_share(inside[moves]) for moves in self._moved.T],
            "interval_coverage": plain(held.mean(axis=0)),
            "interval_coverage_when_moving": [
                _share(channel[moves]) for channel, moves in zip(held.T, self._moved.T, strict=True)
            ],
            "in_domain": _share(np.asarray(self.result.in_domain)),
        }

    def _over_runs(self) -> dict[str, Any]:
        errors = [rows.error for rows in self.baselines.values()]
        better = np.where(np.less(*(np.sum(error**2, axis=0) for error in errors)), *errors)
        ours = np.where(self._varies, self.rows.error, np.nan)
        inside = _by_ventile(self._inside(self._card.calibrations[0]))
        return {
            "coverage": bootstrap.share(self.by_run(inside)),
            "rmse_ratio": bootstrap.error_ratio(self.by_run(ours), self.by_run(better)),
        }

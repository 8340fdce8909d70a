"""One-step scores of an exported bundle, through the same `Emulator` that serves it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spallcast import Emulator, InputError
from spallcast.arrays import Bools, Floats
from spallcast.model.bundle import Bundle
from spallcast.model.checks import DEFAULT_ALPHA
from spallcast.uncertainty.ellipse import deviations, gaussian_gamma, mahalanobis_sq, volume
from spallcast.uncertainty.regions import Level, Regions

from ..data.windows import Windows
from .baselines import predict_linear
from .metrics import VENTILES, gaussian_nll, plain, r_squared, rmse

PARTS = 5


@dataclass(frozen=True)
class Forecast:
    """One-step predictions of every window of some runs."""

    truth: Floats
    mean: Floats
    covariance: Floats

    @property
    def distance(self) -> Floats:
        return mahalanobis_sq(self.truth - self.mean, self.covariance)

    def scores(self) -> dict[str, Any]:
        distance, k = self.distance, self.truth.shape[1]
        # The size at which the region would hold just 95 % of these rows: fair across models.
        matched = volume(self.covariance, float(np.quantile(distance, DEFAULT_ALPHA)))
        return {
            "r2": plain(r_squared(self.truth, self.mean)),
            "rmse": plain(rmse(self.truth, self.mean)),
            "nll": plain(gaussian_nll(self.truth - self.mean, self.covariance).mean()),
            "median_area_at_equal_coverage": plain(np.median(matched)),
            "coverage": {"gaussian": _coverage(lambda a: distance <= gaussian_gamma(a, k))},
        }

    def all_channels_inside(self) -> list[float]:
        """By ventile, the paper's rule for its independent baseline."""
        worst = (np.abs(self.truth - self.mean) / deviations(self.covariance)).max(axis=1)
        return [float(np.mean(worst**2 <= gaussian_gamma(alpha, 1))) for alpha in VENTILES]


def _coverage(inside: Callable[[float], Bools]) -> dict[str, Any]:
    observed = np.full(len(VENTILES), np.nan)
    try:
        for index, alpha in enumerate(VENTILES):
            observed[index] = inside(alpha).mean()
    except InputError:
        pass  # too few calibration rows for this level and those above
    return {"observed": plain(observed), "worst_error": plain(np.nanmax(abs(observed - VENTILES)))}


def _share(flags: Bools) -> Any:
    return plain(flags.mean() if len(flags) else np.nan)


class OneStep:
    """A bundle's one-step forecasts of some runs, and those of its baselines."""

    def __init__(self, bundle: Bundle, runs: list[Floats], use_step: bool = True) -> None:
        emulator = Emulator(bundle)
        self._bundle, self._data = bundle, Windows(runs, bundle.manifest.window)
        self._sweeps = [emulator.sweep(run, 0 if use_step else None) for run in runs]
        self._known = use_step & ~self._joined("beyond_training")
        self._previous = self._data.rows[self._data.targets - 1]
        truth = self._data.rows[self._data.targets]
        self.forecast = Forecast(truth, self._joined("mean"), self._joined("covariance"))

    def _joined(self, field: str) -> Any:
        return np.concatenate([getattr(sweep, field) for sweep in self._sweeps])

    def baselines(self) -> dict[str, Forecast]:
        fitted, truth = self._bundle.manifest.baselines, self.forecast.truth
        coefficients = np.array(fitted.coefficients)
        linear = [predict_linear(coefficients, windows) for windows, *_ in self._data.chunks()]
        return {
            "persistence": Forecast(truth, self._previous, np.array(fitted.persistence_covariance)),
            "linear": Forecast(truth, np.concatenate(linear), np.array(fitted.linear_covariance)),
        }

    def scores(self) -> dict[str, Any]:
        """The model's scores, then the baselines'. Details use the default calibration."""
        manifest, forecast = self._bundle.manifest, self.forecast
        model = forecast.scores()
        if "conformal" in manifest.calibrations:
            regions, distance = Regions(manifest), forecast.distance
            model["coverage"]["conformal"] = _coverage(
                lambda alpha: (
                    distance <= regions.one_step_each(Level(alpha, "conformal"), self._known).gamma
                )
            )
        baselines = {name: baseline.scores() for name, baseline in self.baselines().items()}
        return {"model": model | self._details(), **baselines}

    def _details(self) -> dict[str, Any]:
        truth, inside, interval = (
            self.forecast.truth,
            self._joined("inside"),
            self._joined("interval"),
        )
        gamma = np.concatenate([sweep.ellipse.gamma for sweep in self._sweeps])
        within = (interval[..., 0] <= truth) & (truth <= interval[..., 1])
        part = np.concatenate([np.arange(n := len(s.mean)) * PARTS // n for s in self._sweeps])
        moved = (truth != self._previous).T
        return {
            "median_area": plain(np.median(volume(self.forecast.covariance, gamma))),
            "ellipse_coverage": _share(inside),
            "ellipse_coverage_by_part": [_share(inside[part == index]) for index in range(PARTS)],
            "ellipse_coverage_when_moving": [_share(inside[moves]) for moves in moved],
            "interval_coverage": plain(within.mean(axis=0)),
            "interval_coverage_when_moving": [
                _share(channel[moves]) for channel, moves in zip(within.T, moved, strict=True)
            ],
            "in_domain": _share(self._joined("in_domain")),
        }

"""Answers a `Query` from a bundle. `Emulator` and all three protocols end here."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .model.bundle import Bundle
from .model.inputs import Inputs
from .model.one_step import OneStep
from .model.query import Query
from .model.results import Forecast, Prediction, Rollout, Sweep, case_of, concatenate
from .rollout.analogs import AnalogRollout
from .rollout.engine import Engine, Outlook
from .rollout.feedback import MeanFeedback, SampledFeedback
from .rollout.forecast import Forecaster
from .rollout.free_run import FreeRun
from .uncertainty.ellipse import ellipse_of, mahalanobis_sq

if TYPE_CHECKING:
    from .inversion.inverter import Inverter


class Predictor:
    def __init__(self, bundle: Bundle) -> None:
        manifest = bundle.manifest
        self.card, self.one_step = manifest.card(), (model := OneStep(bundle))
        self.runs = bundle.runs
        self._forecaster = Forecaster(model, bundle) if manifest.forecast else None
        self._engines: dict[str, Engine]  # by method
        if manifest.free_run:
            self._engines = dict.fromkeys(("sample", "mean"), FreeRun(model, bundle))
        elif manifest.analogs:
            analogs = AnalogRollout(model, bundle, self._forecaster)
            means = MeanFeedback(model, analogs if manifest.widens_mean_rollouts else None)
            self._engines = {"sample": analogs, "mean": means}
        else:
            self._engines = {"sample": SampledFeedback(model), "mean": MeanFeedback(model, None)}

    @cached_property
    def inverter(self) -> "Inverter":
        from .inversion.inverter import Inverter  # emcee and scipy.stats are slow to load

        assert self._forecaster
        assert self.one_step.design
        return Inverter(self._forecaster, self.card, self.one_step.design)

    def engine(self, query: Query) -> Engine:
        if query.task != "forecast":
            return self._engines[query.method]
        assert self._forecaster
        return self._forecaster

    def answer(self, query: Query) -> Prediction:
        return self.answer_checked(query.checked(self.card), query)

    def answer_checked(self, inputs: Inputs, query: Query) -> Prediction:
        if query.task == "predict":
            return (self.one_step.predict if query.batch else self.one_step.predict_one)(
                inputs, query
            )
        if query.task == "sweep":
            return self._sweep(inputs, query)
        result = self._ahead(inputs, query)
        return result if query.batch else case_of(result, 0)

    def _sweep(self, inputs: Inputs, query: Query) -> Sweep:
        d = self.card.window
        found = self.one_step.predict(inputs.swept(d), query)
        with np.errstate(over="ignore", invalid="ignore"):
            distance = mahalanobis_sq(inputs["window"][0, d:] - found.mean, found.covariance)
        if not np.isfinite(distance).all():
            raise self.one_step.too_large(inputs, query)
        fields = {name: getattr(found, name) for name in found.__dataclass_fields__}
        return Sweep(**fields, mahalanobis_sq=distance, inside=distance <= found.ellipse.gamma)

    def _ahead(self, inputs: Inputs, query: Query) -> Rollout:
        model, card = self.one_step, self.card
        timed, beyond = model.placed(inputs, query.horizon)
        if 0 < np.count_nonzero(timed[:, 0]) < len(timed):  # the two kinds are calibrated apart
            kinds = np.flatnonzero(timed[:, 0]), np.flatnonzero(~timed[:, 0])
            parts = [self._ahead(inputs.take(kind), query) for kind in kinds]
            return case_of(concatenate(parts), np.concatenate(kinds).argsort())
        plausible: Any = True
        if query.task == "rollout":
            novelty = model.evaluate(inputs.later(0, inputs["window"]), query)[2]
            plausible = ((novelty <= 1) & model.plausible(inputs))[:, None]
        outlook = self.engine(query).run(inputs, query)
        beyond |= outlook.uncalibrated
        fields = self._read(outlook, query) | {
            "model": card.name,
            "alpha": query.alpha,
            "calibration": query.calibration,
            "in_domain": outlook.familiar & ~beyond & plausible,
            "beyond_training": beyond,
            "method": query.method,
        }
        if query.task == "forecast":
            return Forecast(**fields, band=query.band, time=card.times(0, query.horizon))
        return Rollout(**fields)

    def _read(self, outlook: Outlook, query: Query) -> dict[str, Any]:
        """Every number of an answer, from the engine's distribution."""
        whole, alpha = outlook.distribution, query.alpha
        band = outlook.whole_runs or whole
        central = outlook.steps or band
        interval = central.interval(alpha)
        if central is not band:  # around a fed-back mean, an interval takes in the calibrated one
            wider = band.interval(alpha)
            np.minimum(interval[..., 0], wider[..., 0], out=interval[..., 0])
            np.maximum(interval[..., 1], wider[..., 1], out=interval[..., 1])
        mean, covariance, _ = central.spread
        exceedance = {
            self.card.channels[channel].name: whole.exceedance(channel, value)
            for channel, value in query.exceed_by_index(self.card).items()
        }
        return {
            "mean": mean,
            "covariance": np.ascontiguousarray(covariance),
            "ellipse": ellipse_of(mean, covariance, central.gamma(alpha)),
            "interval": interval,
            "beyond_evidence": band.law.beyond_evidence(alpha, band.table),
            "uncertainty": "one-step" if outlook.steps else "accumulated",
            "paths": None if outlook.ranks is None else whole.paths(outlook.ranks, query.draws),
            "exceedance": exceedance or None,
        }

"""Answers a `Query` from a bundle. `Emulator` and all three protocols end here."""

from typing import Any

import numpy as np

from .model.bundle import Bundle
from .model.inputs import Inputs
from .model.one_step import OneStep
from .model.query import Query, check_forecasts
from .model.results import Forecast, Prediction, Rollout, Sweep, case_of
from .rollout.analogs import AnalogRollout
from .rollout.engine import Engine
from .rollout.feedback import MeanFeedback, SampledFeedback
from .rollout.forecast import Forecaster
from .rollout.free_run import FreeRun
from .uncertainty.ellipse import ellipse_of, mahalanobis_sq


class Predictor:
    def __init__(self, bundle: Bundle) -> None:
        manifest = bundle.manifest
        self.card, self.one_step = manifest.card(), (model := OneStep(bundle))
        self._forecaster = Forecaster(model, bundle) if manifest.forecast else None
        self._engines: dict[str, Engine]  # by method
        if manifest.free_run:
            self._engines = dict.fromkeys(("sample", "mean"), FreeRun(model))
        elif manifest.analogs:
            analogs = AnalogRollout(model, bundle, self._forecaster)
            means = MeanFeedback(model, analogs if manifest.widens_mean_rollouts else None)
            self._engines = {"sample": analogs, "mean": means}
        else:
            self._engines = {"sample": SampledFeedback(model), "mean": MeanFeedback(model, None)}

    def engine(self, query: Query) -> Engine:
        if query.task != "forecast":
            return self._engines[query.method]
        check_forecasts(self.card)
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
        if query.task == "rollout":  # refuses values that are too large, by name
            model.evaluate(inputs.later(0, inputs["window"]), query)
        outlook = self.engine(query).run(inputs, query)
        beyond = model.placed(inputs, query.horizon)[1] | outlook.uncalibrated
        exceedance = {card.channels[i].name: chance for i, chance in outlook.exceedance.items()}
        fields: dict[str, Any] = {
            "model": card.name,
            "alpha": query.alpha,
            "calibration": query.calibration,
            "mean": outlook.mean,
            "covariance": outlook.covariance,
            "ellipse": ellipse_of(outlook.mean, outlook.covariance, outlook.gamma),
            "interval": model.confined(outlook.interval, inputs),
            "in_domain": outlook.familiar & ~beyond & np.reshape(model.plausible(inputs), (-1, 1)),
            "beyond_training": beyond,
            "method": query.method,
            "uncertainty": outlook.uncertainty,
            "paths": outlook.paths,
            "exceedance": exceedance or None,
        }
        if query.task == "forecast":
            return Forecast(**fields, band=query.band, time=card.times(0, query.horizon))
        return Rollout(**fields)

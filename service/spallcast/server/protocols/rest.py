"""The /v1 routes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from fastapi import APIRouter

from ...model.card import Card
from ...model.results import Prediction
from ..service import Service
from ..transport.exchange import Job, Operation, Refusal, Reply, Request, Share, json_reply
from ..transport.parsing import parse
from . import schemas


def error_body(refusal: Refusal) -> dict[str, Any]:
    return {"detail": str(refusal)}


def _job(
    work: int, call: Callable[..., Prediction], body: schemas.Options, *inputs: Any, **options: Any
) -> Job:
    return Job(
        work,
        lambda: json_reply(
            call(*inputs, alpha=body.alpha, calibration=body.calibration, **options).to_dict()
        ),
    )


def _row(fields: dict[str, Any], index: int) -> dict[str, Any]:
    """One window's part of a batch's fields."""
    row = {name: v[index] if isinstance(v, np.ndarray) else v for name, v in fields.items()}
    return row | {"ellipse": _row(row["ellipse"], index)} if "ellipse" in row else row


def operations(service: Service) -> list[Operation]:
    def predict(request: Request) -> Job:
        body = parse(request.body, schemas.PredictRequest, service)
        alone = _job(1, service.model(body.model).predict, body, body.window, body.step)
        key = body.model, body.alpha, body.calibration, body.step is None
        return Job(alone.work, alone.run, Share(key, body, predict_together))

    def predict_together(bodies: list[schemas.PredictRequest]) -> list[Reply]:
        first = bodies[0]
        result = service.model(first.model).predict_batch(
            [body.window for body in bodies],
            None if first.step is None else np.array([body.step for body in bodies]),
            alpha=first.alpha,
            calibration=first.calibration,
        )
        fields = result.to_dict()
        return [json_reply(_row(fields, index)) for index in range(len(bodies))]

    def predict_batch(request: Request) -> Job:
        body = parse(request.body, schemas.BatchRequest, service)
        work = service.admit(len(body.windows))
        return _job(work, service.model(body.model).predict_batch, body, body.windows, body.steps)

    def sweep(request: Request) -> Job:
        body = parse(request.body, schemas.SweepRequest, service)
        emulator = service.model(body.model)
        work = service.admit(len(body.series) - emulator.card.window)
        return _job(work, emulator.sweep, body, body.series, body.first_step)

    def rollout(request: Request) -> Job:
        body = parse(request.body, schemas.RolloutRequest, service)
        work = service.admit_rollout(1, body.horizon, body.paths_drawn, body.paths)
        call, inputs = service.model(body.model).rollout, (body.window, body.horizon, body.step)
        return _job(work, call, body, *inputs, paths=body.paths, **body.sampling())

    def rollout_batch(request: Request) -> Job:
        body = parse(request.body, schemas.RolloutBatchRequest, service)
        work = service.admit_rollout(len(body.windows), body.horizon, body.paths_drawn, body.paths)
        call, inputs = (
            service.model(body.model).rollout_batch,
            (body.windows, body.horizon, body.steps),
        )
        return _job(work, call, body, *inputs, paths=body.paths, **body.sampling())

    window, step = service.examples[service.default]
    one, many = {"window": window, "step": step}, {"windows": [window], "steps": [step]}
    return [
        Operation(
            "/v1/predict",
            "Predict the row after one window",
            schemas.PredictRequest,
            schemas.PredictResponse,
            one,
            predict,
        ),
        Operation(
            "/v1/predict/batch",
            "Predict the row after each of many windows",
            schemas.BatchRequest,
            schemas.BatchResponse,
            many,
            predict_batch,
        ),
        Operation(
            "/v1/sweep",
            "Predict each row of an observed series, and compare",
            schemas.SweepRequest,
            schemas.SweepResponse,
            {"series": [*window, window[-1]], "first_step": step - len(window)},
            sweep,
        ),
        Operation(
            "/v1/rollout",
            "Predict many rows ahead of one window",
            schemas.RolloutRequest,
            schemas.RolloutResponse,
            one | {"horizon": 5},
            rollout,
        ),
        Operation(
            "/v1/rollout/batch",
            "Predict many rows ahead of each of many windows",
            schemas.RolloutBatchRequest,
            schemas.RolloutBatchResponse,
            many | {"horizon": 5},
            rollout_batch,
        ),
    ]


def router(service: Service) -> APIRouter:
    routes = APIRouter(prefix="/v1")

    @routes.get("/models", summary="The served models' cards, and the server's limits")
    async def models() -> schemas.ModelList:
        cards = [emulator.card for emulator in service.models.values()]
        return schemas.ModelList(models=cards, limits=service.limits())

    @routes.get("/models/{name}", summary="One model's card")
    async def model(name: str) -> Card:
        return service.model(name).card

    return routes

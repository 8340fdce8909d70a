"""UM-Bridge 1.0. The input is one vector: the window, row by row."""

from collections.abc import Callable
from typing import Any

import numpy as np
from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from ...emulator import Emulator
from ...errors import InputError, UnknownModelError
from ..service import Service
from ..transport.exchange import Job, Operation, Refusal, Reply, Request, json_reply
from ..transport.parsing import Body, Horizon, Matrix, Step, parse
from .schemas import Options, Sampling

UNSUPPORTED = ("Gradient", "ApplyJacobian", "ApplyHessian")
PATHS = frozenset(
    f"/{name}"
    for name in ("Info", "ModelInfo", "InputSizes", "OutputSizes", "Evaluate", *UNSUPPORTED)
)


class Config(Sampling, Options):
    step: Step | None = None
    horizon: Horizon | None = Field(None, description="if given, roll out this many rows")


class Named(Body):
    model_config = ConfigDict(extra="ignore")

    name: str


class Configured(Named):
    config: Config | None = None


class Evaluation(Configured):
    input: Matrix = Field(description="one vector: the window, row by row")


class ModelInfo(BaseModel):
    support: dict[str, bool]


class InputSizes(BaseModel):
    inputSizes: list[int]


class OutputSizes(BaseModel):
    outputSizes: list[int]


class Output(BaseModel):
    output: list[list[float]] = Field(description="mean, covariance, interval, gamma, in_domain")


class UmBridgeProblem(BaseModel):
    error: dict[str, str]


def error_body(refusal: Refusal) -> dict[str, Any]:
    return {"error": {"type": refusal.kind, "message": str(refusal)}}


def _output_sizes(emulator: Emulator, config: Config) -> list[int]:
    k = len(emulator.card.channels)
    return [(config.horizon or 1) * size for size in (k, k * k, 2 * k, 1, 1)]


def _evaluate(emulator: Emulator, vectors: Any, config: Config) -> Reply:
    d, k = emulator.card.window, len(emulator.card.channels)
    if len(vectors) != 1 or len(vectors[0]) != d * k:
        raise InputError(
            f"input must be one vector of {d * k} numbers: {d} rows of {k}, oldest first."
        )
    window = np.reshape(vectors[0], (d, k))
    level: dict[str, Any] = {"alpha": config.alpha, "calibration": config.calibration}
    result = (
        emulator.rollout(window, config.horizon, config.step, **config.sampling(), **level)
        if config.horizon
        else emulator.predict(window, config.step, **level)
    )
    outputs = (
        result.mean,
        result.covariance,
        result.interval,
        result.ellipse.gamma,
        result.in_domain,
    )
    return json_reply({"output": [np.asarray(output, float).ravel() for output in outputs]})


def operations(service: Service) -> list[Operation]:
    def named(prepare: Callable[[Emulator, bytes], Job]) -> Callable[[Request], Job]:
        """The protocol reports an unknown model before anything else."""

        def checked(request: Request) -> Job:
            try:
                emulator = service.model(parse(request.body, Named, service).name)
            except UnknownModelError as error:
                raise Refusal(400, str(error), "ModelNotFound") from None
            return prepare(emulator, request.body)

        return checked

    def model_info(emulator: Emulator, body: bytes) -> Job:
        support = {"Evaluate": True} | dict.fromkeys(UNSUPPORTED, False)
        return Job(0, lambda: json_reply({"support": support}))

    def input_sizes(emulator: Emulator, body: bytes) -> Job:
        size = emulator.card.window * len(emulator.card.channels)
        return Job(0, lambda: json_reply({"inputSizes": [size]}))

    def output_sizes(emulator: Emulator, body: bytes) -> Job:
        config = parse(body, Configured, service).config or Config()
        return Job(0, lambda: json_reply({"outputSizes": _output_sizes(emulator, config)}))

    def evaluate(emulator: Emulator, body: bytes) -> Job:
        call = parse(body, Evaluation, service)
        config = call.config or Config()
        work = service.admit_rollout(1, config.horizon, config.paths_drawn) if config.horizon else 1
        return Job(work, lambda: _evaluate(emulator, call.input, config))

    def unsupported(emulator: Emulator, body: bytes) -> Job:
        raise Refusal(
            400, "spallcast offers Evaluate only, with no derivatives.", "UnsupportedFeature"
        )

    window, step = service.examples[service.default]
    name = {"name": service.default}
    call = name | {"input": [np.ravel(window).tolist()], "config": {"step": step}}
    return [
        Operation("/ModelInfo", "What a model supports", Named, ModelInfo, name, named(model_info)),
        Operation("/InputSizes", "The input's size", Named, InputSizes, name, named(input_sizes)),
        Operation(
            "/OutputSizes", "The outputs' sizes", Configured, OutputSizes, name, named(output_sizes)
        ),
        Operation("/Evaluate", "Predict or roll out", Evaluation, Output, call, named(evaluate)),
        *(
            Operation(
                f"/{feature}", "Not supported", Named, UmBridgeProblem, name, named(unsupported)
            )
            for feature in UNSUPPORTED
        ),
    ]


def router(service: Service) -> APIRouter:
    routes = APIRouter()

    @routes.get("/Info", summary="The protocol's version, and the models' names")
    async def info() -> dict[str, Any]:
        return {"protocolVersion": 1.0, "models": list(service.models)}

    return routes

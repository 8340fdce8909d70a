"""UM-Bridge 1.0. The input is one vector: the window row by row, or a forecast's scenario."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field, create_model

from ...errors import InputError, UnknownModelError, clip
from ...model.inputs import INPUTS, SCENARIO, WINDOW, Input, scenario_ranges
from ...model.query import Query, Task
from ...model.results import Prediction
from ...predictor import Predictor
from ..dispatch import dispatch, query_of
from ..service import Service, served
from ..transport.exchange import Job, Operation, Refusal, Reply, Request, json_reply
from ..transport.parsing import Body, Horizon, Matrix, parse
from .outputs import output_arrays, output_shapes
from .schemas import Banded, Drawn, Sampling, input_field

DEFAULT_OUTPUTS = ("mean", "covariance", "interval", "gamma", "in_domain", "sample")
UNSUPPORTED = ("Gradient", "ApplyJacobian", "ApplyHessian")
PATHS = frozenset(
    f"/{name}"
    for name in ("Info", "ModelInfo", "InputSizes", "OutputSizes", "Evaluate", *UNSUPPORTED)
)


class Choices(Banded, Drawn, Sampling):
    horizon: Horizon | None = Field(None, description="if given, roll out this many rows")
    output: str | None = Field(None, description="the one output to return, such as mean")


_CONFIGURED: dict[str, Any] = {
    name: input_field(entry, False, False) for name, entry in INPUTS.items() if entry is not WINDOW
}
Config = create_model("Config", __base__=Choices, **_CONFIGURED)


class Named(Body):
    model_config = ConfigDict(extra="ignore")

    name: str


class Configured(Named):
    config: Config | None = None


class Evaluation(Configured):
    input: Matrix = Field(description="one vector: the window, row by row, or the scenario")


class ModelInfo(BaseModel):
    support: dict[str, bool]


class InputSizes(BaseModel):
    inputSizes: list[int]


class OutputSizes(BaseModel):
    outputSizes: list[int]


class Output(BaseModel):
    output: list[list[float]] = Field(description=f"{', '.join(DEFAULT_OUTPUTS)} (with a draw)")


class UmBridgeProblem(BaseModel):
    error: dict[str, str]


def error_body(refusal: Refusal) -> dict[str, Any]:
    return {"error": {"type": refusal.kind, "message": str(refusal)}}


class Offered(NamedTuple):
    """A model as UM-Bridge sees it: a function of one input."""

    model: Predictor
    vector: Input

    @property
    def shape(self) -> tuple[int, ...]:
        return self.vector.shape(self.model.card, 1)

    def query(self, config: Any, value: Any = None) -> Query:
        given = {name: v for name in _CONFIGURED if (v := getattr(config, name)) is not None}
        task: Task = "rollout" if config.horizon else "predict"
        if self.vector is SCENARIO:
            task = "forecast"
            if extra := [*given, *["horizon"] * bool(config.horizon)]:
                raise InputError(f"config has {extra[0]}, but a forecast takes only its input.")
        return query_of(task, given | {self.vector.name: value}, False, config)

    def output_sizes(self, config: Any) -> dict[str, int]:
        card, query = self.model.card, self.query(config)
        rows = card.domain.steps if query.task == "forecast" else query.horizon
        sizes = {name: rows * math.prod(s) for name, s in output_shapes(card, query).items()}
        if config.output is not None and config.output not in sizes:
            raise InputError(f"output is {clip(config.output)}. Choose from {', '.join(sizes)}.")
        names = [config.output] if config.output else DEFAULT_OUTPUTS
        return {name: sizes[name] for name in names if name in sizes}

    def reshaped(self, vectors: Any) -> np.ndarray:
        if len(vectors) != 1 or len(vectors[0]) != math.prod(self.shape):
            meaning = scenario_ranges(self.model.card)
            if self.vector is WINDOW:
                meaning = "{} rows of {}, oldest first".format(*self.shape)
            raise InputError(
                f"input must be one vector of {math.prod(self.shape)} numbers: {meaning}."
            )
        return np.reshape(vectors[0], self.shape)


def _offered(service: Service) -> dict[str, Offered]:
    return {
        name: Offered(model, SCENARIO if task == "forecast" else WINDOW)
        for name, model, task in service.offers("forecast").values()
    }


def _reply(names: list[str], result: Prediction) -> Reply:
    arrays = output_arrays(result)
    return json_reply({"output": [np.asarray(arrays[name], float).ravel() for name in names]})


def operations(service: Service) -> list[Operation]:
    models = _offered(service)

    def named(prepare: Callable[[Offered, bytes], Job]) -> Callable[[Request], Job]:
        """The protocol reports an unknown model before anything else."""

        def checked(request: Request) -> Job:
            try:
                offered = served(parse(request.body, Named, service).name, models)
            except UnknownModelError as error:
                raise Refusal(400, str(error), "ModelNotFound") from None
            return prepare(offered, request.body)

        return checked

    def model_info(offered: Offered, body: bytes) -> Job:
        support = {"Evaluate": True} | dict.fromkeys(UNSUPPORTED, False)
        return Job(0, lambda: json_reply({"support": support}))

    def input_sizes(offered: Offered, body: bytes) -> Job:
        return Job(0, lambda: json_reply({"inputSizes": [math.prod(offered.shape)]}))

    def output_sizes(offered: Offered, body: bytes) -> Job:
        sizes = offered.output_sizes(parse(body, Configured, service).config or Config())
        return Job(0, lambda: json_reply({"outputSizes": list(sizes.values())}))

    def evaluate(offered: Offered, body: bytes) -> Job:
        call = parse(body, Evaluation, service)
        config = call.config or Config()
        query, names = (
            offered.query(config, offered.reshaped(call.input)),
            offered.output_sizes(config),
        )
        return dispatch(service, offered.model, query, partial(_reply, list(names)))

    def unsupported(offered: Offered, body: bytes) -> Job:
        raise Refusal(
            400, "spallcast offers Evaluate only, with no derivatives.", "UnsupportedFeature"
        )

    inputs, name = service.documented_inputs(service.default), {"name": service.default}
    vector = np.ravel(inputs.pop(models[service.default].vector.name)).tolist()
    config = {key: value for key, value in inputs.items() if INPUTS[key].form != "record"}
    call = name | {"input": [vector], "config": config}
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
        return {"protocolVersion": 1.0, "models": list(_offered(service))}

    return routes

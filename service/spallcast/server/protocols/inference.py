"""The Open Inference Protocol v2 over REST. Its binary form is the fast path for large batches."""

from functools import partial
from importlib.metadata import version
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from ...errors import InputError, UnknownModelError, clip
from ...model.card import Card
from ...model.inputs import INPUTS, taken
from ...model.query import Query, Task, inputs_of
from ...model.results import Prediction
from ..dispatch import dispatch, query_of
from ..service import Offer, Service, served
from ..transport.exchange import Job, Operation, Refusal, Reply, Request
from ..transport.parsing import Horizon, parse
from .outputs import FLAGS, output_arrays, output_shapes
from .schemas import Drawn, ForecastOptions, Named
from .tensors import InputTensor, Lenient, TensorParameters, read_tensors, split_body, write_tensors

VERSION = "1"  # a bundle has one version
# Metadata gives an output one rank, so each of these has a name of its own.
TASKS: tuple[Task, ...] = ("rollout", "forecast")
_SUMMARIES = {
    "predict": "Predict, roll out or forecast",
    "rollout": "Roll out",
    "forecast": "Forecast",
}


def _thresholds(given: Any) -> Any:
    """From "L_long=14,S_yy=0.5". The protocol allows no object here, but releases took one."""
    if not isinstance(given, str):
        return given
    pairs = [part.rpartition("=") for part in given.split(",") if part.strip()]
    try:
        return {name.strip(): float(value) for name, _, value in pairs}
    except ValueError:
        raise ValueError('give CHANNEL=VALUE, as in "L_long=14,S_yy=0.5"') from None


class Parameters(Drawn, ForecastOptions):
    model_config = ConfigDict(extra="ignore")

    horizon: Horizon | None = Field(None, description="if given, roll out this many rows")
    exceed: Annotated[Named | None, BeforeValidator(_thresholds, str | Named | None)] = Field(
        None, description="CHANNEL=VALUE,... for each row's chance of lying above them"
    )
    binary_data_output: bool = False


class RequestedOutput(Lenient):
    name: str
    parameters: TensorParameters | None = None


class InferRequest(Lenient):
    id: str | None = None
    parameters: Parameters | None = None
    inputs: list[InputTensor] = Field(min_length=1, max_length=len(INPUTS))
    outputs: list[RequestedOutput] | None = Field(None, max_length=16)


class InferResponse(BaseModel):
    model_name: str
    model_version: str
    id: str | None = None
    parameters: dict[str, Any]
    outputs: list[dict[str, Any]]


class InferenceProblem(BaseModel):
    error: str


def error_body(refusal: Refusal) -> dict[str, Any]:
    return {"error": str(refusal)}


def _prepare(service: Service, offered: Offer, request: Request) -> Job:
    text, binary = split_body(request)
    body, card = parse(text, InferRequest, service), offered.model.card
    tensors, options = read_tensors(body.inputs, binary), body.parameters or Parameters()
    task = _task(list(tensors), options.horizon, card)
    if offered.name != card.name and offered.task != task:  # its own name takes every task
        needs = "scenarios alone" if offered.task == "forecast" else "windows, and a horizon"
        raise InputError(f'"{offered.name}" takes {needs}. Send those, or ask "{card.name}".')
    query = query_of(task, tensors, True, options)
    render = partial(_reply, offered.name, body.id, _wanted(body, options, card, query))
    return dispatch(service, offered.model, query, render)


def _task(tensors: list[str], horizon: int | None, card: Card) -> Task:
    if "windows" in tensors:
        return "rollout" if horizon else "predict"
    if tensors != ["scenarios"]:
        raise InputError(
            "inputs has no tensor named windows. Send it as n x d x k, or for a forecast send "
            "scenarios alone."
        )
    if horizon not in (None, card.domain.steps):
        raise InputError(
            f"horizon is {horizon}, but scenarios alone ask for a forecast, which has all "
            f"{card.domain.steps} rows. Leave horizon out, or send windows to roll out from."
        )
    return "forecast"


def _wanted(body: InferRequest, options: Parameters, card: Card, query: Query) -> dict[str, bool]:
    """The outputs to send, and for each whether as bytes."""
    offered, wanted = output_shapes(card, query), {}
    for output in body.outputs or ():
        if output.name not in offered:
            raise InputError(
                f"outputs names {clip(output.name)}. Choose from {', '.join(offered)}."
            )
        own = output.parameters.binary_data if output.parameters else None
        wanted[output.name] = options.binary_data_output if own is None else own
    return wanted or dict.fromkeys(offered, options.binary_data_output)


def _reply(name: str, identifier: str | None, wanted: dict[str, bool], result: Prediction) -> Reply:
    fields = output_arrays(result)
    described = ("alpha", "calibration", "method", "uncertainty", "band", "beyond_evidence")
    parameters = {key: fields[key] for key in described if key in fields}
    head = {"model_name": name, "model_version": VERSION, "parameters": parameters}
    if identifier is not None:
        head["id"] = identifier
    return write_tensors(head, [(key, fields[key], binary) for key, binary in wanted.items()])


def _input_metadata(card: Card, task: Task) -> list[dict[str, Any]]:
    return [
        {
            "name": entry.plural,
            "datatype": "INT64" if entry.form == "counter" else "FP64",
            # An axis that grows with the horizon has no fixed size.
            "shape": [-1, *np.where(np.equal(*sizes), sizes[0], -1).tolist()],
        }
        for entry in taken(card)
        if entry in inputs_of(task)
        for sizes in [(entry.shape(card, 1), entry.shape(card, 2))]
    ]


def _output_metadata(card: Card, task: Task) -> list[dict[str, Any]]:
    rows = {"predict": [], "rollout": [-1], "forecast": [card.domain.steps]}[task]
    return [
        {
            "name": name,
            "datatype": "BOOL" if name in FLAGS else "FP64",
            "shape": rows if name == "time" else [-1, *rows, *shape],
        }
        for name, shape in output_shapes(card, Query(task, {})).items()
    ]


def _example(service: Service, card: Card, task: Task) -> dict[str, Any]:
    values = {INPUTS[name].plural: x for name, x in service.documented_inputs(card.name).items()}
    tensors = [
        tensor | {"shape": [1, *np.shape(value)], "data": np.ravel(value).tolist()}
        for tensor in _input_metadata(card, task)
        for value in [values[tensor["name"]]]
    ]
    return {"inputs": tensors} | ({"parameters": {"horizon": 1}} if task == "rollout" else {})


def operations(service: Service) -> list[Operation]:
    return [
        Operation(
            f"/v2/models/{name}{suffix}/infer",
            f"{_SUMMARIES[offered.task]} a batch, in JSON or binary",
            InferRequest,
            InferResponse,
            _example(service, offered.model.card, offered.task),
            partial(_prepare, service, offered),
            binary=True,
        )
        for name, offered in service.offers(*TASKS).items()
        for suffix in ("", f"/versions/{VERSION}")
    ]


def router(service: Service) -> APIRouter:
    routes, models = APIRouter(prefix="/v2"), service.offers(*TASKS)

    def offer(name: str, version: str) -> Offer:
        offered = served(name, models)
        if version != VERSION:
            raise UnknownModelError(f"version {clip(version)} is not served. Use {VERSION}.")
        return offered

    @routes.get("", summary="The server's metadata")
    @routes.get("/", include_in_schema=False)
    async def server() -> dict[str, Any]:
        extensions = ["binary_tensor_data"]
        return {"name": "spallcast", "version": version("spallcast"), "extensions": extensions}

    @routes.get("/health/live", summary="Whether the server is live")
    async def live() -> dict[str, bool]:
        return {"live": True}

    @routes.get("/health/ready", summary="Whether the server is ready")
    async def ready() -> dict[str, bool]:
        return {"ready": True}

    @routes.get("/models/{name}", summary="A model's tensors")
    @routes.get("/models/{name}/versions/{version}", include_in_schema=False)
    async def metadata(name: str, version: str = VERSION) -> dict[str, Any]:
        _, model, task = offer(name, version)
        return {
            "name": name,
            "versions": [VERSION],
            "platform": "onnx_onnxv1",
            "inputs": _input_metadata(model.card, task),
            "outputs": _output_metadata(model.card, task),
        }

    @routes.get("/models/{name}/ready", summary="Whether a model is ready")
    @routes.get("/models/{name}/versions/{version}/ready", include_in_schema=False)
    async def model_ready(name: str, version: str = VERSION) -> dict[str, Any]:
        return {"name": offer(name, version).name, "ready": True}

    @routes.post("/models/{name}/infer", include_in_schema=False)
    @routes.post("/models/{name}/versions/{version}/infer", include_in_schema=False)
    async def infer_unserved(name: str, version: str = VERSION) -> None:
        """The gate answers for every served model, so this only says what is not served."""
        offer(name, version)

    return routes

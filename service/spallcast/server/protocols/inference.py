"""The Open Inference Protocol v2 over REST. Its binary form is the fast path for large batches."""

from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from ...errors import InputError, UnknownModelError, clip
from ...model.card import Card
from ...model.inputs import INPUTS, taken
from ...model.query import Query, Task
from ...model.results import Prediction
from ...predictor import Predictor
from ..dispatch import dispatch, query_of
from ..service import Service
from ..transport.exchange import Job, Operation, Refusal, Reply, Request
from ..transport.parsing import Horizon, parse
from .outputs import output_arrays, output_shapes
from .schemas import ForecastOptions
from .tensors import InputTensor, Lenient, TensorParameters, read_tensors, split_body, write_tensors

VERSION = "1"  # a bundle has one version


class Parameters(ForecastOptions):
    model_config = ConfigDict(extra="ignore")

    horizon: Horizon | None = Field(None, description="if given, roll out this many rows")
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


def _prepare(service: Service, model: Predictor, request: Request) -> Job:
    text, binary = split_body(request)
    body = parse(text, InferRequest, service)
    tensors, options = read_tensors(body.inputs, binary), body.parameters or Parameters()
    task: Task = "rollout" if options.horizon else "predict"
    if "windows" not in tensors:
        if list(tensors) != ["scenarios"]:
            raise InputError(
                "inputs has no tensor named windows. Send it as n x d x k, or for a forecast send "
                "scenarios alone."
            )
        task = "forecast"
    query = query_of(task, tensors, True, options)
    render = partial(_reply, body.id, _wanted(body, options, model.card, query))
    return dispatch(service, model, query, render)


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


def _reply(identifier: str | None, wanted: dict[str, bool], result: Prediction) -> Reply:
    fields = output_arrays(result)
    described = ("alpha", "calibration", "method", "uncertainty", "band", "beyond_evidence")
    parameters = {name: fields[name] for name in described if name in fields}
    head = {"model_name": result.model, "model_version": VERSION, "parameters": parameters}
    if identifier is not None:
        head["id"] = identifier
    return write_tensors(head, [(name, fields[name], binary) for name, binary in wanted.items()])


def _input_metadata(card: Card) -> list[dict[str, Any]]:
    return [
        {
            "name": entry.plural,
            "datatype": "INT64" if entry.form == "counter" else "FP64",
            # An axis that grows with the horizon has no fixed size.
            "shape": [-1, *np.where(np.equal(*sizes), sizes[0], -1).tolist()],
        }
        for entry in taken(card)
        for sizes in [(entry.shape(card, 1), entry.shape(card, 2))]
    ]


def operations(service: Service) -> list[Operation]:
    found = []
    for name, model in service.models.items():
        values = service.documented_inputs(name).values()
        example = [
            tensor | {"shape": [1, *np.shape(value)], "data": np.ravel(value).tolist()}
            for tensor, value in zip(_input_metadata(model.card), values, strict=True)
        ]
        found += [
            Operation(
                f"/v2/models/{name}{suffix}/infer",
                "Predict, roll out or forecast a batch, in JSON or binary",
                InferRequest,
                InferResponse,
                {"inputs": example},
                partial(_prepare, service, model),
                binary=True,
            )
            for suffix in ("", f"/versions/{VERSION}")
        ]
    return found


def router(service: Service) -> APIRouter:
    routes = APIRouter(prefix="/v2")

    def served(name: str, version: str) -> Predictor:
        model = service.model(name)
        if version != VERSION:
            raise UnknownModelError(f"version {clip(version)} is not served. Use {VERSION}.")
        return model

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
        card = served(name, version).card
        flags = "in_domain", "beyond_training"
        return {
            "name": name,
            "versions": [VERSION],
            "platform": "onnx_onnxv1",
            "inputs": _input_metadata(card),
            "outputs": [
                {
                    "name": output,
                    "datatype": "BOOL" if output in flags else "FP64",
                    "shape": [-1, *shape],
                }
                for output, shape in output_shapes(card, Query("predict", {})).items()
            ],
        }

    @routes.get("/models/{name}/ready", summary="Whether a model is ready")
    @routes.get("/models/{name}/versions/{version}/ready", include_in_schema=False)
    async def model_ready(name: str, version: str = VERSION) -> dict[str, Any]:
        return {"name": served(name, version).card.name, "ready": True}

    @routes.post("/models/{name}/infer", include_in_schema=False)
    @routes.post("/models/{name}/versions/{version}/infer", include_in_schema=False)
    async def infer_unserved(name: str, version: str = VERSION) -> None:
        """The gate answers for every served model, so this only says what is not served."""
        served(name, version)

    return routes

"""The Open Inference Protocol v2 over REST. Its binary form is the fast path for large batches."""

from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from ...emulator import Emulator
from ...errors import InputError, UnknownModelError, clip
from ...model.results import Prediction, Rollout
from ..service import Service
from ..transport.exchange import Job, Operation, Refusal, Reply, Request
from ..transport.parsing import Horizon, parse
from .schemas import Options, Sampling
from .tensors import InputTensor, Lenient, TensorParameters, read_tensors, split_body, write_tensors

VERSION = "1"  # a bundle has one version


class Parameters(Sampling, Options):
    model_config = ConfigDict(extra="ignore")

    horizon: Horizon | None = Field(None, description="if given, roll out this many rows")
    paths: bool = Field(False, description="with horizon, offer the output paths")
    binary_data_output: bool = False


class RequestedOutput(Lenient):
    name: str
    parameters: TensorParameters | None = None


class InferRequest(Lenient):
    id: str | None = None
    parameters: Parameters | None = None
    inputs: list[InputTensor] = Field(min_length=1, max_length=2)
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


def _output_shapes(k: int) -> dict[str, list[int]]:
    """Each output's shape for one window."""
    orientation = {"angle": []} if k == 2 else {"axes": [k, k]}
    rest = {"gamma": [], "in_domain": [], "interval": [k, 2], "beyond_training": []}
    return {"mean": [k], "covariance": [k, k], "semi_axes": [k], **orientation, **rest}


def _prepare(service: Service, emulator: Emulator, request: Request) -> Job:
    text, binary = split_body(request)
    body = parse(text, InferRequest, service)
    tensors, options = read_tensors(body.inputs, binary), body.parameters or Parameters()
    if "windows" not in tensors:
        raise InputError("inputs has no tensor named windows. Send it as n x d x k.")
    windows, steps = tensors["windows"], tensors.get("steps")
    count = len(windows) if windows.ndim else 0
    wanted = _wanted(body, options, len(emulator.card.channels))
    level: dict[str, Any] = {"alpha": options.alpha, "calibration": options.calibration}
    if horizon := options.horizon:
        work = service.admit_rollout(count, horizon, options.paths_drawn, options.paths)
        sampling = options.sampling() | {"paths": options.paths}
        call: Any = partial(emulator.rollout_batch, windows, horizon, steps, **sampling)
    else:
        work, call = service.admit(count), partial(emulator.predict_batch, windows, steps)
    return Job(work, lambda: _reply(call(**level), body.id, wanted))


def _wanted(body: InferRequest, options: Parameters, k: int) -> dict[str, bool]:
    """The outputs to send, and for each whether as bytes."""
    offered, wanted = list(_output_shapes(k)), {}
    if options.horizon and options.paths:
        offered.append("paths")
    for output in body.outputs or ():
        if output.name not in offered:
            raise InputError(
                f"outputs names {clip(output.name)}. Choose from {', '.join(offered)}."
            )
        own = output.parameters.binary_data if output.parameters else None
        wanted[output.name] = options.binary_data_output if own is None else own
    return wanted or dict.fromkeys(offered, options.binary_data_output)


def _reply(result: Prediction, identifier: str | None, wanted: dict[str, bool]) -> Reply:
    fields = result.to_dict()
    arrays = fields | fields["ellipse"]
    parameters: dict[str, Any] = {"alpha": result.alpha, "calibration": result.calibration}
    if isinstance(result, Rollout):
        parameters |= {"method": result.method, "uncertainty": result.uncertainty}
    head = {"model_name": result.model, "model_version": VERSION, "parameters": parameters}
    if identifier is not None:
        head["id"] = identifier
    return write_tensors(head, [(name, arrays[name], binary) for name, binary in wanted.items()])


def operations(service: Service) -> list[Operation]:
    found = []
    for name, emulator in service.models.items():
        window = np.array(service.examples[name][0])
        tensor = {"shape": [1, *window.shape], "datatype": "FP64", "data": window.ravel().tolist()}
        found += [
            Operation(
                f"/v2/models/{name}{suffix}/infer",
                "Predict or roll out a batch, in JSON or binary",
                InferRequest,
                InferResponse,
                {"inputs": [{"name": "windows", **tensor}]},
                partial(_prepare, service, emulator),
                binary=True,
            )
            for suffix in ("", f"/versions/{VERSION}")
        ]
    return found


def router(service: Service) -> APIRouter:
    routes = APIRouter(prefix="/v2")

    def served(name: str, version: str) -> Emulator:
        emulator = service.model(name)
        if version != VERSION:
            raise UnknownModelError(f"version {clip(version)} is not served. Use {VERSION}.")
        return emulator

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
        k, flags = len(card.channels), ("in_domain", "beyond_training")
        return {
            "name": name,
            "versions": [VERSION],
            "platform": "onnx_onnxv1",
            "inputs": [
                {"name": "windows", "datatype": "FP64", "shape": [-1, card.window, k]},
                {"name": "steps", "datatype": "INT64", "shape": [-1]},
            ],
            "outputs": [
                {
                    "name": output,
                    "datatype": "BOOL" if output in flags else "FP64",
                    "shape": [-1, *shape],
                }
                for output, shape in _output_shapes(k).items()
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

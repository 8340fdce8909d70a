"""The REST contract, as pydantic models."""

from typing import Any, Literal

from pydantic import BaseModel, Field, create_model

from ...model.card import Calibration, Card
from ...model.checks import DEFAULT_ALPHA, DEFAULT_SAMPLES
from ...model.results import Method
from ..transport.parsing import Body, Horizon, Matrix, Samples, Stack, Step, Vector


class Options(Body):
    alpha: float = Field(
        DEFAULT_ALPHA, gt=0, lt=1, description="the confidence level; 0.95 means 95 % inside"
    )
    calibration: Calibration | None = Field(
        None, description="default conformal, if the model has it"
    )


class Sampling(Body):
    method: Method = Field(
        "sample", description="sample accumulates uncertainty; mean gives one-step covariances only"
    )
    samples: Samples = Field(DEFAULT_SAMPLES, description="the number of sampled paths")
    seed: Step = Field(0, description="fixes the sampled paths")

    @property
    def paths_drawn(self) -> int:
        return self.samples if self.method == "sample" else 1

    def sampling(self) -> dict[str, Any]:
        return {"method": self.method, "samples": self.samples, "seed": self.seed}


class ModelRequest(Options):
    model: str | None = Field(None, description="default the first served")


class PredictRequest(ModelRequest):
    window: Matrix = Field(description="d rows of k numbers, oldest first, in physical units")
    step: Step | None = Field(None, description="the 0-based row number of the row to predict")


class BatchRequest(ModelRequest):
    windows: Stack = Field(description="n windows, each d rows of k numbers, oldest first")
    steps: Vector | None = Field(None, description="a whole-number step for each window")


class SweepRequest(ModelRequest):
    series: Matrix = Field(description="more than d rows of k numbers, oldest first")
    first_step: Step | None = Field(None, description="the row number of the series' first row")


class RolloutOptions(Sampling):
    horizon: Horizon = Field(description="the number of rows to predict")
    paths: bool = Field(False, description="also return the paths, samples x horizon x k")


class RolloutRequest(RolloutOptions, PredictRequest):
    pass


class RolloutBatchRequest(RolloutOptions, BatchRequest):
    pass


class ModelList(BaseModel):
    models: list[Card]
    limits: dict[str, int]


class Problem(BaseModel):
    detail: str


def _nested(item: Any, depth: int) -> Any:
    return list[_nested(item, depth - 1)] if depth else item  # type: ignore[misc]


def _response(name: str, lead: int, **more: Any) -> type[BaseModel]:
    """The keys of a prediction, with `lead` more axes on each array."""
    number, vector, matrix = (_nested(float, lead + depth) for depth in range(3))
    ellipse = create_model(
        f"{name}Ellipse",
        center=vector,
        semi_axes=(vector, Field(description="descending")),
        gamma=(number, Field(description="the squared Mahalanobis radius")),
        angle=(number, Field(None, description="of the major axis, in radians; where k = 2")),
        axes=(
            matrix,
            Field(None, description="a unit vector for each semi-axis; where k is not 2"),
        ),
    )
    return create_model(
        name,
        model=str,
        alpha=float,
        calibration=Calibration,
        mean=vector,
        covariance=matrix,
        ellipse=ellipse,
        interval=(matrix, Field(description="each channel's own [low, high]")),
        in_domain=(_nested(bool, lead), Field(description="false if unlike the training data")),
        beyond_training=(_nested(bool, lead), Field(description="the step is outside its runs")),
        **more,
    )


def _rollout_response(name: str, lead: int) -> type[BaseModel]:
    paths = (_nested(float, lead + 2), None)
    uncertainty = Literal["accumulated", "one-step"]
    return _response(name, lead, method=Method, uncertainty=uncertainty, paths=paths)


PredictResponse = _response("Prediction", 0)
BatchResponse = _response("Batch", 1)
SweepResponse = _response("Sweep", 1, mahalanobis_sq=list[float], inside=list[bool])
RolloutResponse = _rollout_response("Rollout", 1)
RolloutBatchResponse = _rollout_response("RolloutBatch", 2)

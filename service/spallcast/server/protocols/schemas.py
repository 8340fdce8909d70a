"""The REST contract, as pydantic models."""

import dataclasses
from typing import Annotated, Any

from pydantic import BaseModel, Field, WithJsonSchema, create_model

from ...inversion.result import Inversion
from ...model.card import Calibration, Card
from ...model.inputs import Input
from ...model.query import DEFAULT_ALPHA, DEFAULT_SAMPLES, Task, field_name, inputs_of
from ...model.results import Band, Method, Uncertainty
from ..transport.parsing import Body, Draw, Horizon, Matrix, Samples, Stack, Step, Vector

# The model checks these values, since its message can give the names and ranges.
Named = Annotated[
    dict[str, Any], WithJsonSchema({"type": "object", "additionalProperties": {"type": "number"}})
]
Stated = Annotated[
    dict[str, Any],
    WithJsonSchema({"type": "object", "additionalProperties": {"type": ["number", "string"]}}),
]
UNCERTAIN = 'exact, or uncertain as in "0.65+-0.003", "0.6:0.7" or "1:100:log"'
_ONE = {"rows": Matrix, "counter": Step, "record": Named}
_MANY = {"rows": Stack, "counter": Vector, "record": Annotated[list[Named], Field(fail_fast=True)]}


class Pinned(Body):
    version: str | None = Field(
        None, description="only this version of the model may answer; default its newest"
    )


class Options(Pinned):
    alpha: float = Field(
        DEFAULT_ALPHA, gt=0, lt=1, description="the confidence level; 0.95 means 95 % inside"
    )
    calibration: Calibration | None = Field(
        None,
        description="default conformal, if the model has it; gaussian assumes normal errors, and "
        "on a calibrated model does not hold alpha",
    )


class Drawn(Options):
    draw: Draw | None = Field(
        None, description="for a driven model, picks one plausible law and gives its sample"
    )


class Sampling(Options):
    method: Method = Field(
        "sample", description="mean feeds each mean back in; see the answer's uncertainty"
    )
    samples: Samples = Field(DEFAULT_SAMPLES, description="the number of sampled paths")
    seed: Step = Field(0, description="fixes the sampled paths")
    exceed: Named | None = Field(
        None, description="values by channel, for each row's chance of lying above them"
    )


class Paths(Sampling):
    paths: bool = Field(False, description="also return the paths, samples x rows x k")


class Banded(Options):
    band: Band = Field("row", description="a forecast's intervals hold alpha of rows, or of paths")


class RolloutOptions(Paths):
    horizon: Horizon = Field(description="the number of rows to predict")


class ForecastOptions(Banded, Paths):
    pass


def input_field(entry: Input, batch: bool, required: bool) -> tuple[Any, Any]:
    kind: Any = (_MANY if batch else _ONE)[entry.form]
    description = f"for each case, {entry.description}" if batch else entry.description
    if required:
        return kind, Field(description=description)
    return kind | None, Field(None, description=description)


def request(name: str, task: Task, batch: bool) -> type[Body]:
    """The body of a REST call: its options, the model's name, and the inputs that it can take."""
    # A missing scenario is left to the model, whose message has the names and ranges.
    fields: dict[str, Any] = {
        field_name(entry, task, batch): input_field(
            entry, batch, required=not place and task != "forecast"
        )
        for place, entry in enumerate(inputs_of(task))
    }
    if task == "forecast" and not batch:
        fields["scenario"] = Stated | None, Field(None, description=f"each value, {UNCERTAIN}")
        about = "columns by name, as an inversion's, for the values that scenario leaves out"
        fields["draws"] = dict[str, Vector] | None, Field(None, description=about)
    bases = {"predict": Drawn, "rollout": RolloutOptions, "forecast": ForecastOptions}
    base: Any = bases.get(task, Options)
    model: Any = str | None, Field(None, description="default the first served")
    return create_model(f"{name}Request", __base__=base, model=model, **fields)


class MapRequest(Pinned):
    model: str | None = Field(None, description="default the first served")
    scenario: Named | None = Field(None, description="every value; the two axes' are not used")
    across: str = Field(description="the name of the value along each row of the map")
    up: str = Field(description="the name of the value from row to row")
    exceed: Named = Field(description="one channel, and its threshold")


class Axis(BaseModel):
    edges: list[float] = Field(description="of the cells; they span the design's range")
    centers: list[float]
    knee: float | None = Field(description="if set, the cells are even in asinh(value / knee)")


class MappedRun(BaseModel):
    across: float
    up: float
    passed: bool
    distance: float = Field(description="from the scenario in the other values, in their ranges")


class Map(BaseModel):
    model: str
    version: str
    across: Axis
    up: Axis
    chance: list[list[float]] = Field(description="up x across: the largest of any row's chances")
    in_domain: list[list[bool]]
    runs: list[MappedRun] = Field(description="the training runs")


class InvertRequest(Pinned):
    model: str | None = Field(None, description="default the first served")
    measured: Annotated[Any, WithJsonSchema({"type": ["object", "array"]})] = Field(
        None,
        description="columns by name, as time and any channels, with null in gaps; for several "
        "shots of this model, a list of those, or an object of them by name",
    )
    noise: dict[str, Any] | str | float | None = Field(
        None,
        description='by channel: sigma, a share such as "2%", or a column of sigmas; '
        "default estimated",
    )
    known: Stated | None = Field(None, description=f"values for every shot, {UNCERTAIN}")
    shots: list[dict[str, Any]] | None = Field(
        None,
        description="with measured, each shot's own known values; without it, each whole shot: "
        "its name, model, measured, set, noise, offset, align, shift and span",
    )
    priors: Stated | None = Field(None, description="what is known of the shared values")
    discrepancy: bool = Field(False, description="allow for what the solver gets wrong")
    offset: float | None = Field(None, description="the shots' clock at the model's time 0")
    align: bool = Field(False, description="find each shot's offset from its signal")
    shift: float = Field(0, description="the most that a shot's clock may still be off")
    span: list[float | None] | None = Field(
        None, description="the first and last time to use, on the shots' clock; null is open"
    )
    alpha: float = Field(DEFAULT_ALPHA, gt=0, lt=1, description="the confidence level")
    seed: Step = Field(0, description="fixes the draws")


_INVERTED: dict[str, Any] = {own.name: own.type for own in dataclasses.fields(Inversion)}
Inverted = create_model("Inversion", **_INVERTED | {"draws": dict[str, list[float]]})


class ModelList(BaseModel):
    models: list[Card] = Field(description="each model's default version")
    versions: dict[str, list[str]] = Field(description="all of each model's, the default first")
    limits: dict[str, int]


class Example(BaseModel):
    series: list[list[float]]
    step: int = Field(description="a row in mid-run, to roll out from")
    scenario: dict[str, float] | None
    drive: list[list[float]] | None


class Problem(BaseModel):
    detail: str


def _nested(item: Any, depth: int) -> Any:
    return list[_nested(item, depth - 1)] if depth else item  # type: ignore[misc]


def response(name: str, task: Task, batch: bool) -> type[BaseModel]:
    lead = batch + (task != "predict")  # the axes before those of one row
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
    more: dict[str, Any] = {
        "chance_of_change": (vector, None),
        "interval_if_changed": (matrix, Field(None, description="holds alpha of the moves")),
        "too_few_moves": (_nested(bool, lead + 1), Field(None, description="to vouch for alpha")),
    }
    if task == "predict":
        more["sample"] = vector, Field(None, description="the next row under the draw's law")
    elif task == "sweep":
        more |= {"mahalanobis_sq": list[float], "inside": list[bool]}
    else:
        more = {"method": Method, "uncertainty": Uncertainty, "paths": (matrix, None)}
        more["exceedance"] = dict[str, number], None  # type: ignore[valid-type]
    if task == "forecast":
        more |= {"band": Band, "time": list[float]}
    return create_model(
        name,
        model=str,
        version=(str, Field(description="that of the model which answered")),
        alpha=float,
        calibration=Calibration,
        mean=vector,
        covariance=matrix,
        ellipse=ellipse,
        interval=(matrix, Field(description="each channel's own [low, high]")),
        in_domain=(_nested(bool, lead), Field(description="false if unlike the training data")),
        beyond_training=(_nested(bool, lead), Field(description="the step is outside its runs")),
        beyond_evidence=(bool, Field(description="too few runs calibrated it to vouch for alpha")),
        **more,
    )

"""The contents of `model.json`. `Card` is the part that a server shows."""

from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ..arrays import Floats
from ..uncertainty.conformal import Thresholds

FORMAT_VERSION = 1
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._+-]{0,99}$"  # safe in a URL and a metrics label

Calibration = Literal["conformal", "gaussian"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Channel(Record):
    """One predicted quantity, with the physics declared for it at training."""

    name: str
    unit: str | None = None
    lower: float | None = None
    upper: float | None = None
    never_decreasing: bool = False

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


class Domain(Record):
    """Each channel's range in the training runs, and the length of the longest."""

    low: list[float]
    high: list[float]
    steps: int


class Provenance(Record):
    description: str | None = None
    runs: int
    held_out_runs: int
    data_sha256: str
    seed: int
    spallcast_version: str


class Card(Record):
    """What a model takes, what it was trained on, and how it scored on held-out runs."""

    format_version: int = FORMAT_VERSION
    name: str = Field(pattern=NAME_PATTERN)
    recipe: str
    window: int = Field(ge=1)
    channels: list[Channel] = Field(min_length=1)
    dt: float | None
    time_unit: str | None = None
    start_time: float | None = Field(None, description="The time of step 0 in the training runs.")
    calibrations: list[Calibration] = Field(min_length=1, description="The first is the default.")
    parameters: int
    domain: Domain
    provenance: Provenance
    scores: dict[str, Any] | None = None


class Baselines(Record):
    """Persistence and a linear autoregression, fitted to all the runs given to `train`."""

    coefficients: list[list[float]]  # (d·k + 1) × k; maps the flat window and a 1 to the next row
    linear_covariance: list[list[float]]
    persistence_covariance: list[list[float]]


class StepCalibration(Record):
    with_step: Thresholds
    without_step: Thresholds


class Matching(Record):
    """How a rollout chooses analogs, and the thresholds that result, by horizon."""

    same_step: bool
    reach: float
    horizons: list[int]  # the last horizon that each entry of `thresholds` serves
    thresholds: list[Thresholds]


class AnalogSettings(Record):
    propagator: list[list[float]]  # d·k × k
    successors: list[int]  # for each run, the row to continue from when it ends
    floor: list[float]  # the smallest standard deviation of each channel
    with_step: Matching
    without_step: Matching


class Manifest(Card):
    """The whole of `model.json`."""

    example: list[list[float]]  # a real window, for the API's documentation
    example_step: int
    baselines: Baselines
    calibration: StepCalibration | None = None
    analogs: AnalogSettings | None = None
    sha256: dict[str, str] = Field(default_factory=dict)

    def card(self) -> Card:
        return Card(**{field: getattr(self, field) for field in Card.model_fields})


class Physics:
    """The declared bounds and never-decreasing channels, as arrays."""

    def __init__(self, channels: list[Channel]) -> None:
        self.lower = np.array([-np.inf if c.lower is None else c.lower for c in channels])
        self.upper = np.array([np.inf if c.upper is None else c.upper for c in channels])
        # Added to the previous row, this gives the least that the next row may hold.
        self.largest_drop = np.array([0.0 if c.never_decreasing else -np.inf for c in channels])
        self.declared = bool(np.isfinite([self.lower, self.upper, self.largest_drop]).any())

    def confine(self, values: Floats, previous: Floats) -> Floats:
        """Move `values`, in place, to the nearest that may follow the row `previous`."""
        if self.declared:
            np.maximum(values, np.maximum(previous + self.largest_drop, self.lower), out=values)
            np.minimum(values, self.upper, out=values)
        return values

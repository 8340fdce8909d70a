"""What `Emulator` and `Client` return. The fields are the keys of the HTTP responses."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeVar

import numpy as np

from ..arrays import Bools, Floats
from ..uncertainty.ellipse import Ellipse
from .card import Calibration

Method = Literal["sample", "mean"]
R = TypeVar("R", bound="Prediction")


@dataclass(slots=True)
class Prediction:
    """The next row and how far to trust it. A batch puts a leading n on every array and flag."""

    model: str
    alpha: float
    calibration: Calibration
    mean: Floats  # k
    covariance: Floats  # k × k
    ellipse: Ellipse
    interval: Floats  # k × (low, high)
    in_domain: Any
    beyond_training: Any  # the step or horizon lies outside the training runs

    def to_dict(self) -> dict[str, Any]:
        """The fields, named and nested as over HTTP. Arrays stay arrays."""
        return {**_present(self), "ellipse": _present(self.ellipse)}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        """The result that a decoded HTTP response describes."""
        ellipse = Ellipse(**_with_arrays(fields["ellipse"], Ellipse))
        return cls(**{**_with_arrays(fields, cls), "ellipse": ellipse})


@dataclass(slots=True)
class Sweep(Prediction):
    """One-step predictions of rows d … T−1 of a series, and how the observed rows compare."""

    mahalanobis_sq: Floats
    inside: Bools


@dataclass(slots=True)
class Rollout(Prediction):
    """Predictions with a leading horizon.

    Method "mean" feeds each mean back in. Its `uncertainty` is "one-step": each covariance
    treats the rows before it as exact. Method "sample" gives the "accumulated" uncertainty.
    """

    method: Method
    uncertainty: Literal["accumulated", "one-step"]
    paths: Floats | None = None  # samples × horizon × k, on request


def concatenate(parts: list[R]) -> R:
    """One result from those of the pieces of a batch."""

    def joined(results: list[Any]) -> Any:
        arrays = {
            name: np.concatenate([getattr(result, name) for result in results])
            for name, value in _present(results[0]).items()
            if isinstance(value, np.ndarray)
        }
        return replace(results[0], **arrays)

    return replace(joined(parts), ellipse=joined([part.ellipse for part in parts]))


def _present(result: Any) -> dict[str, Any]:
    names = result.__dataclass_fields__
    return {name: value for name in names if (value := getattr(result, name)) is not None}


def _with_arrays(fields: dict[str, Any], kind: Any) -> dict[str, Any]:
    """Keys that a later server may add are dropped."""
    return {
        name: np.array(value) if isinstance(value, list) else value
        for name, value in fields.items()
        if name in kind.__dataclass_fields__
    }

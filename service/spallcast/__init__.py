"""Emulate a fracture simulation, and say how far to trust each prediction."""

from importlib.metadata import version

from .client import Client
from .emulator import Emulator
from .errors import (
    BundleError,
    DataError,
    DivergenceError,
    InputError,
    ServerError,
    SpallcastError,
    TrainingError,
    UnknownModelError,
)
from .model.card import Card, Channel, ScenarioValue
from .model.results import Forecast, Prediction, Rollout, Sweep
from .uncertainty.ellipse import Ellipse

__version__ = version("spallcast")

__all__ = [
    "BundleError",
    "Card",
    "Channel",
    "Client",
    "DataError",
    "DivergenceError",
    "Ellipse",
    "Emulator",
    "Forecast",
    "InputError",
    "Prediction",
    "Rollout",
    "ScenarioValue",
    "ServerError",
    "SpallcastError",
    "Sweep",
    "TrainingError",
    "UnknownModelError",
]

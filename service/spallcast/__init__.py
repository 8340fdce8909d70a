"""Predict the next step of a fracture simulation, and how far to trust the prediction."""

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
from .model.card import Card, Channel
from .model.results import Prediction, Rollout, Sweep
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
    "InputError",
    "Prediction",
    "Rollout",
    "ServerError",
    "SpallcastError",
    "Sweep",
    "TrainingError",
    "UnknownModelError",
]

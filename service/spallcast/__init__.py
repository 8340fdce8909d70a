"""Predict the next step of a fracture simulation, and how far to trust the prediction."""

from importlib.metadata import version

from .card import Card, Channel
from .client import Client
from .ellipse import Ellipse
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
from .results import Prediction, Rollout, Sweep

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

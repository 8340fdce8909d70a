"""The served models, and the limits on the size of a request."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..errors import BundleError, UnknownModelError, clip
from ..model.bundle import MANIFEST, Bundle, read_bundle, shipped_bundles
from ..model.inputs import taken
from ..model.query import Task, can_do
from ..predictor import Predictor
from ..run import Run
from .settings import Settings
from .transport.exchange import Refusal

T = TypeVar("T")


class Offer(NamedTuple):
    """A model under one name, for protocols in which a name stands for one task."""

    name: str
    model: Predictor
    task: Task


def read_bundles(sources: list[str]) -> list[Bundle]:
    """Those to serve. With no `sources`, the shipped ones."""
    bundles: dict[str, Bundle] = {}
    for bundle in map(read_bundle, _expanded(sources) or shipped_bundles()):
        if (name := bundle.manifest.name) in bundles:
            raise BundleError(f'Two bundles are named "{name}". Rename one in its {MANIFEST}.')
        bundles[name] = bundle
    if not bundles:
        raise BundleError("No model is installed. Name a bundle: spallcast serve BUNDLE.")
    return list(bundles.values())


class Service:
    def __init__(self, settings: Settings, bundles: list[Bundle]) -> None:
        self.settings = settings
        self.models: dict[str, Predictor] = {}
        self.examples: dict[str, tuple[Run, int]] = {}  # a training run, and a step within it
        for bundle in bundles:
            self.models[bundle.manifest.name] = Predictor(bundle)
            self.examples[bundle.manifest.name] = _example(bundle), bundle.manifest.example_step
        self.default = next(iter(self.models))
        cards = [model.card for model in self.models.values()]
        largest_case = max(sum(math.prod(e.shape(card, 1)) for e in taken(card)) for card in cards)
        drive_rows = settings.max_rows * max(len(card.drives) for card in cards)
        self.most_numbers = (settings.max_windows + 1) * largest_case + drive_rows + 1000

    def model(self, name: str | None) -> Predictor:
        return served(self.default if name is None else name, self.models)

    def offers(self, *tasks: Task) -> dict[str, Offer]:
        """Each model under its own name, and as NAME.TASK for those `tasks` that it can do."""
        offers = {
            name: Offer(name, model, "predict" if model.card.reads_windows else "forecast")
            for name, model in self.models.items()
        }
        for name, model in self.models.items():
            for task in (task for task in tasks if can_do(model.card, task)):
                offers.setdefault(f"{name}.{task}", Offer(f"{name}.{task}", model, task))
        return offers

    def limits(self) -> dict[str, Any]:
        return {name: value for name, value in self.settings if name.startswith("max_")}

    def documented_inputs(self, name: str, ahead: int = 1) -> dict[str, Any]:
        """Those of one case, for /docs. It needs no key, so with a key it shows only zeros."""
        (run, step), card = self.examples[name], self.models[name].card
        rows = np.arange(step - card.window, step + ahead).clip(0, len(run) - 1)
        shown = 0.0 if self.settings.api_key else 1.0
        inputs = {"window": shown * run.rows[rows[: card.window]], "step": np.array(step)}
        if run.drive is not None:
            inputs["drive"] = shown * run.drive[rows]
        if run.scenario is not None:
            inputs["scenario"] = shown * run.scenario
        return {entry.name: inputs[entry.name].tolist() for entry in taken(card)}


def served(name: str, models: Mapping[str, T]) -> T:
    """The model of this name, or an error that lists the names."""
    if name not in models:
        raise UnknownModelError(f"model {clip(name)} is not served. Use: {', '.join(models)}.")
    return models[name]


def _example(bundle: Bundle) -> Run:
    """A training run in which much happens, though not the most."""
    card = bundle.manifest
    runs = [run for run in bundle.runs if len(run) > card.example_step] or bundle.runs
    span = np.maximum(np.subtract(card.domain.high, card.domain.low), 1e-300)
    moves = [run.rows.std(axis=0) / span for run in runs]
    return runs[np.argsort(np.sum(moves, axis=1))[len(runs) * 4 // 5]]


def too_large(fact: str, limit: str, most: int, status: int = 413) -> Refusal:
    flag = "--" + limit.replace("_", "-")
    return Refusal(
        status,
        f"{fact}, above this server's limit of {most}. Send less at a time, or raise {flag}.",
    )


def _expanded(sources: list[str]) -> list[str | Path]:
    """A folder of bundles stands for each of them."""
    expanded: list[str | Path] = []
    for source in sources:
        inside = [] if Path(source, MANIFEST).exists() else Path(source).glob(f"[!.]*/{MANIFEST}")
        expanded += sorted(manifest.parent for manifest in inside) or [source]
    return expanded

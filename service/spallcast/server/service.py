"""The served models, and the limits on what may be asked of them."""

from pathlib import Path
from typing import Any

from ..emulator import Emulator
from ..errors import BundleError, UnknownModelError, clip
from ..model.bundle import MANIFEST, read_bundle, shipped_bundles
from .settings import Settings
from .transport.exchange import Refusal


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.models: dict[str, Emulator] = {}
        self.examples: dict[str, tuple[list[list[float]], int]] = {}  # a window and its step
        for source in _expanded(settings.bundles) or shipped_bundles():
            bundle = read_bundle(source)
            name, window = bundle.manifest.name, bundle.manifest.example
            if name in self.models:
                raise BundleError(f'Two bundles are named "{name}". Rename one in its {MANIFEST}.')
            self.models[name] = Emulator(bundle)
            if settings.api_key:  # /docs needs no key, so it must show no training data
                window = [[0.0] * len(row) for row in window]
            self.examples[name] = window, bundle.manifest.example_step
        if not self.models:
            raise BundleError("No model is installed. Name a bundle: spallcast serve BUNDLE.")
        self.default = next(iter(self.models))
        cards = [emulator.card for emulator in self.models.values()]
        largest_window = max(card.window * len(card.channels) for card in cards)
        self.most_numbers = (settings.max_windows + 1) * (largest_window + 1) + 1000

    def model(self, name: str | None) -> Emulator:
        try:
            return self.models[self.default if name is None else name]
        except KeyError:
            served = ", ".join(self.models)
            raise UnknownModelError(f"model {clip(name)} is not served. Use: {served}.") from None

    def limits(self) -> dict[str, Any]:
        return {name: value for name, value in self.settings if name.startswith("max_")}

    def admit(self, windows: int) -> int:
        """The work in a batch, if it is within the limits."""
        self._check("max_windows", "The number of windows", windows)
        return windows

    def admit_rollout(self, windows: int, horizon: int, samples: int, paths: bool = False) -> int:
        """The work in a rollout, if it is within the limits. For method "mean", samples is 1."""
        count = max(self.admit(windows), 1)
        self._check("max_samples", "samples", samples)
        self._check("max_work", "windows x horizon x samples", count * horizon * samples)
        self._check("max_rows", "windows x horizon", count * horizon)
        if paths:
            self._check(
                "max_rows", "With paths, windows x horizon x samples", count * horizon * samples
            )
        return count * horizon * max(samples, 64)  # a lone window costs as much as 64 in a block

    def _check(self, limit: str, what: str, size: int) -> None:
        if size > (most := getattr(self.settings, limit)):
            raise too_large(
                f"{what} is {size}", limit, most, status=413 if limit == "max_windows" else 422
            )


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

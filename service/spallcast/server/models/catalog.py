"""The models that are served at one moment, by name and version."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

from ...errors import UnknownModelError, UnknownVersionError, clip
from ...model.inputs import numbers_in_a_case
from ...model.query import Task, can_do
from .served import Served

T = TypeVar("T")


class Offer(NamedTuple):
    """A model under one name, for protocols in which a name stands for one task."""

    name: str
    model: Served
    task: Task


class Catalog:
    """It never changes; a reload makes another.

    Attributes:
        versions: Each model's, with its default first. The first model is the default one.
        defaults: Each model's default version.
        largest_case: The most numbers in one case of any model.
    """

    def __init__(self, versions: dict[str, dict[str, Served]]) -> None:
        self.versions = versions
        self.defaults = {name: next(iter(own.values())) for name, own in versions.items()}
        self._first = next(iter(versions))
        cards = [model.card for model in self.everything()]
        self.most_drives = max(len(card.drives) for card in cards)
        self.largest_case = max(numbers_in_a_case(card) for card in cards)

    def everything(self) -> list[Served]:
        return [model for own in self.versions.values() for model in own.values()]

    def model(self, name: str | None = None, version: str | None = None) -> Served:
        """Without a name, the first model. Without a version, its default."""
        name = self._first if name is None else name
        default = _named(name, self.defaults)
        if version is None:
            return default
        if version not in self.versions[name]:
            raise UnknownVersionError(
                f'version {clip(version)} of "{name}" is not served. Put its bundle back, or use: '
                f"{', '.join(self.versions[name])}."
            )
        return self.versions[name][version]

    def offers(self, tasks: Iterable[Task]) -> dict[str, Offer]:
        """Each default under its own name, and as NAME.TASK for those `tasks` that it can do."""
        offers = {name: _own_offer(model) for name, model in self.defaults.items()}
        for name, model in self.defaults.items():
            for task in (task for task in tasks if can_do(model.card, task)):
                offers.setdefault(f"{name}.{task}", Offer(f"{name}.{task}", model, task))
        return offers

    def offer(self, name: str, version: str | None, tasks: Iterable[Task]) -> Offer:
        """One of `offers`, in any of its model's versions."""
        if name in self.versions:
            return _own_offer(self.model(name, version))
        _, default, task = _named(name, self.offers(tasks))
        return Offer(name, self.model(default.card.name, version), task)


def _own_offer(model: Served) -> Offer:
    return Offer(model.card.name, model, "predict" if model.card.reads_windows else "forecast")


def _named(name: str, models: Mapping[str, T]) -> T:
    if name not in models:
        raise UnknownModelError(f"model {clip(name)} is not served. Use: {', '.join(models)}.")
    return models[name]

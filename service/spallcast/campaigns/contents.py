"""What a run's folder starts with: copies of the templates, and links to the shared inputs."""

import os
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import NamedTuple

from ..errors import InputError
from .runner import LOGS
from .settings import Settings


class Template(NamedTuple):
    text: str  # its bytes as Latin-1, so that any encoding comes through unchanged
    mode: int

    @property
    def is_binary(self) -> bool:
        return "\0" in self.text


class Contents:
    """Everything is keyed by its path within a run's folder. `home` holds the campaign's file.

    A file or folder lands there by its name, and a folder keeps its tree. A link that lies within
    a template's tree keeps its place in it.

    Attributes:
        templates: The files as they were when the driver started.
        links: Where each leads.
        landed: For each path that the campaign's file lists, the one that it gets.
    """

    def __init__(self, settings: Settings, home: Path) -> None:
        self.templates, self.folders = dict[PurePath, Template](), list[PurePath]()
        self.links, self.landed = dict[PurePath, Path](), dict[PurePath, PurePath]()
        self._written = {PurePath(name) for name in (*LOGS, *settings.files_written)}
        copied, linked = (
            list(map(PurePath, paths)) for paths in (settings.templates, settings.links)
        )
        for listed in (*copied, *linked):
            if not ((path := home / listed).is_file() or path.is_dir()):
                raise InputError(f"{path} is not a file or a folder. Correct templates or links.")
            if (home / settings.folder).resolve().is_relative_to(path.resolve()):
                raise InputError(f"{listed} holds the campaign's own runs. List its parts instead.")
        for listed in copied:
            for source, place in _tree(home, listed, PurePath((home / listed).name), linked):
                self._add_template(home / source, self._free(place, listed))
            self.landed[listed] = PurePath(listed.name)
        for listed in linked:
            place = self._free(self.place_of(listed) or PurePath(listed.name), listed)
            self.links[place], self.landed[listed] = home / listed, place
        for written in self._written:
            if any(place in written.parents for place in self.links):
                raise InputError(f"{written} would be written through a link, which runs share.")

    def _free(self, place: PurePath, listed: PurePath) -> PurePath:
        if place in self._written or place in self.templates or place in self.links:
            raise InputError(f"Two files of a run would be named {place}. Rename it in {listed}.")
        if place in self.folders or place.name in ("", ".."):
            raise InputError(f"{listed} has no name of its own in a run's folder. Rename it.")
        return place

    def _add_template(self, path: Path, place: PurePath) -> None:
        if path.is_dir():
            self.folders.append(place)
        elif path.is_file():
            self.templates[place] = Template(
                path.read_bytes().decode("latin-1"), path.stat().st_mode
            )
        else:
            raise InputError(f"The template {path} is not a file. It may be a link to nothing.")

    def place_of(self, path: PurePath) -> PurePath | None:
        """Where a path from the campaign's file lands, if it is listed or lies within what is."""
        for listed, place in self.landed.items():
            if path.is_relative_to(listed):
                return place / path.relative_to(listed)
        return None

    def holds(self, place: PurePath) -> bool:
        return place in self.templates or any(map(place.is_relative_to, self.links))

    def write(self, folder: Path, texts: dict[PurePath, str], final: Path) -> None:
        """Fills a `folder` that will be moved to `final`. `texts` are the templates, filled in."""
        for place in self.folders:
            (folder / place).mkdir()
        for place, template in self.templates.items():
            (folder / place).write_bytes(texts.get(place, template.text).encode("latin-1"))
            (folder / place).chmod(template.mode & 0o777 | 0o200)
        for place, target in self.links.items():
            (folder / place).symlink_to(path_from((final / place).parent, target))


def path_from(folder: Path, target: Path) -> str:
    """A relative path, so that the campaign can be moved. The target's own name is kept."""
    return os.path.relpath(target.parent.resolve() / target.name, folder.resolve())


def _tree(
    home: Path, source: PurePath, place: PurePath, linked: list[PurePath]
) -> Iterator[tuple[PurePath, PurePath]]:
    """A file, or a folder and all within it but what is `linked`; each with its place in a run."""
    yield source, place
    if (path := home / source).is_dir():
        if path.is_symlink() and path.parent.resolve().is_relative_to(path.resolve()):
            raise InputError(f"The template {path} is a link to a folder that holds it.")
        for name in sorted(entry.name for entry in path.iterdir()):
            if source / name not in linked and name != "__pycache__":
                yield from _tree(home, source / name, place / name, linked)

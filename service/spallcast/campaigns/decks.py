"""Fills in a run's decks and its command. Values go in as plain text, and through no shell."""

import hashlib
import os
import re
import shutil
from pathlib import Path, PurePath
from typing import NamedTuple

from ..errors import InputError, clip
from .runner import LOGS
from .settings import Settings

_NAME = r"[A-Za-z_][\w.-]*"
_PLACEHOLDER = re.compile(rf"\{{\{{ *({_NAME}) *}}}}", re.ASCII)


class Template(NamedTuple):
    text: str  # its bytes as Latin-1, so that any encoding comes through unchanged
    mode: int

    @property
    def is_binary(self) -> bool:
        return "\0" in self.text


class Decks:
    """The templates as they were when the driver started. `home` holds the campaign's file."""

    def __init__(self, settings: Settings, home: Path, names: list[str]) -> None:
        self._settings, self._home, self._templates = settings, home, dict[str, Template]()
        for listed in settings.templates:
            if not (path := home / listed).is_file():
                raise InputError(f"The template {path} is not a file.")
            if path.name in (*self._templates, *LOGS, settings.output):
                raise InputError(f"Two files of a run would be named {path.name}. Rename {listed}.")
            text = path.read_bytes().decode("latin-1")
            self._templates[path.name] = Template(text, path.stat().st_mode | 0o200)
        self._check_placeholders(names)
        self._check_program()

    def _check_placeholders(self, names: list[str]) -> None:
        texts = {name: own.text for name, own in self._templates.items() if not own.is_binary}
        texts["the command"] = "\n".join(self._settings.command)
        for where, text in texts.items():
            for name in sorted(set(_PLACEHOLDER.findall(text)) - {*names, "run"}):
                raise InputError(
                    f"{where} has {{{{{name}}}}}, but there is no such range. The ranges are "
                    f"{', '.join(names)}."
                )
        if set(_PLACEHOLDER.findall(self._settings.output)) - {"run"}:
            raise InputError("output may hold {{run}}, but no other placeholder.")
        used = set(_PLACEHOLDER.findall("\n".join(texts.values())))
        for name in (name for name in names if name not in used):
            remedy = "Put it in a template or the command, or remove the range."
            if not re.fullmatch(_NAME, name, re.ASCII):
                remedy = "Name it with letters, digits and _ alone."
            raise InputError(f"Nothing uses the range {clip(name)}, as {{{{{name}}}}}. {remedy}")

    def _check_program(self) -> None:
        program = self._settings.command[0]
        if template := self._templates.get(self._copy_of(program) or ""):
            found = bool(template.mode & 0o100)
        else:
            found = bool(self._on_the_path(program) or shutil.which(self._home / program))
        if not found:
            hint = " Give each word of the command apart." if " " in program else ""
            raise InputError(
                f"The program {clip(program)} is not there, or may not be run. Give one that is on "
                f"the PATH, or its path from the campaign's file.{hint}"
            )

    @property
    def digests(self) -> dict[str, str]:
        contents = {name: own.text.encode("latin-1") for name, own in self._templates.items()}
        return {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}

    def write(self, folder: Path, run: str, values: dict[str, float]) -> None:
        for name, template in self._templates.items():
            text = template.text if template.is_binary else _filled(template.text, run, values)
            (folder / name).write_bytes(text.encode("latin-1"))
            (folder / name).chmod(template.mode & 0o777)

    def command(self, folder: Path, run: str, values: dict[str, float]) -> list[str]:
        """To be run in `folder`."""
        program, *arguments = self._settings.command
        if self._copy_of(program) or not self._on_the_path(program):
            program = os.path.join(os.curdir, self._located(program, folder))  # noqa: PTH118
        words = program, *(self._located(word, folder) for word in arguments)
        return [_filled(word, run, values) for word in words]

    def _on_the_path(self, program: str) -> bool:
        return os.sep not in program and shutil.which(program) is not None

    def _copy_of(self, word: str) -> str | None:
        """The name of the template that a word of the command stands for."""
        listed = {PurePath(own) for own in (*self._settings.templates, *self._templates)}
        return PurePath(word).name if word and PurePath(word) in listed else None

    def _located(self, word: str, folder: Path) -> str:
        """A word that names a file beside the campaign's, as the run's folder must name it."""
        if copy := self._copy_of(word):
            return word if PurePath(word) == PurePath(copy) else copy
        is_file = os.path.isfile(self._home / word)  # noqa: PTH113  It allows any length.
        if not is_file or PurePath(word).is_absolute() or word == self._settings.output:
            return word
        return os.path.relpath(self._home.resolve() / word, folder.resolve())


def _filled(text: str, run: str, values: dict[str, float]) -> str:
    return _PLACEHOLDER.sub(lambda own: run if own[1] == "run" else repr(values[own[1]]), text)

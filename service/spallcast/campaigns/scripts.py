"""A job's script: its scheduler's directives, the user's prologue, and then the runner."""

import re
import shlex
import sys
from pathlib import Path

from . import runner
from .dialects import DIALECTS
from .runner import part
from .settings import Settings

SHELL = "/bin/bash"
RUNNER = (sys.executable, "-I", "-S", runner.__file__)


def script_of(stem: Path, settings: Settings, home: Path) -> str:
    """The prologue runs in `home`, which holds the campaign's file."""
    how, lines = settings.scheduler, [f"#!{SHELL}"]
    if dialect := DIALECTS.get(how.name):
        lines += dialect.directives(how, re.sub(r"[^\w.-]", "_", stem.name, flags=re.ASCII))
        lines.append(f"exec >>{shlex.quote(str(part(stem, 'log')))} 2>&1")
    if settings.prologue:
        lines.append(f"cd {shlex.quote(str(home))} || exit 1")
    lines += [f"{{ {line}\n}} || exit 1" for line in settings.prologue]
    return "\n".join([*lines, f"exec {shlex.join([*RUNNER, str(stem)])}\n"])

"""Numbers and users' words, as they can stand in C."""

import re
import sys
import textwrap

import numpy as np
from numpy.typing import ArrayLike

WIDTH = 96


def number(value: float) -> str:
    """To the last bit. An infinite limit becomes the largest double, which -ffast-math respects."""
    if isinstance(value, int):
        return str(value)
    return repr(float(np.clip(value, -sys.float_info.max, sys.float_info.max)))


def initializer(values: ArrayLike) -> str:
    """Of a flat array."""
    listed = ", ".join(map(number, (np.ravel(values) * 1).tolist()))
    lines = textwrap.wrap(listed, WIDTH - 4, break_on_hyphens=False)
    return "{" + listed + "}" if len(listed) < WIDTH / 2 else "{\n    " + "\n    ".join(lines) + "}"


def comment(text: str) -> str:
    """For the middle of a block comment: nothing in it can end the comment, or draw a warning."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    shown = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", shown)
    lines = textwrap.wrap(shown, WIDTH - 16, break_on_hyphens=False)
    return ("\n *" + " " * 14).join(re.sub(r"\\$", r"\\.", line) for line in lines)

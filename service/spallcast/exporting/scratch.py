"""Lets a compiled graph's temporary arrays share memory, as a thread's stack may be small."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

_DECLARATION = re.compile(r"^ +(\w+) (tmp\w+)((?:\[\d+\])+);\n", re.MULTILINE)
_BYTES = {"float": 4, "int32_t": 4, "bool": 1, "_Bool": 1}  # any other type has 8
ALIGNMENT = 64


class Place(NamedTuple):
    start: int
    end: int
    uses: range  # the calls from the first that names the array to the last


def share_scratch(function: str) -> tuple[str, int]:
    """The function with one array of each type, and their bytes."""
    heading, *calls = _DECLARATION.sub("", function).splitlines()
    names = [set(re.findall(r"\w+", call)) for call in calls]
    arrays = [
        (math.prod(map(int, re.findall(r"\d+", shape))), kind, name)
        for kind, name, shape in _DECLARATION.findall(function)
    ]
    taken: dict[str, list[Place]] = defaultdict(list)
    pointers = []
    for count, kind, name in sorted(arrays, key=lambda array: -array[0]):
        used = [index for index, words in enumerate(names) if name in words]
        unit = ALIGNMENT // _BYTES.get(kind, 8)
        place = _lowest(math.ceil(count / unit) * unit, range(used[0], used[-1] + 1), taken[kind])
        taken[kind].append(place)
        pointers.append(f"    void *const {name} = {kind}_scratch + {place.start};")
    sizes = {kind: max(place.end for place in places) for kind, places in taken.items()}
    shared = [f"    {kind} {kind}_scratch[{size}] ALIGNED;" for kind, size in sizes.items()]
    total = sum(size * _BYTES.get(kind, 8) for kind, size in sizes.items())
    return "\n".join([heading, *shared, *pointers, *calls]), total


def _lowest(size: int, uses: range, taken: list[Place]) -> Place:
    start = 0
    for other in sorted(taken, key=lambda place: place.start):
        at_once = other.uses.start < uses.stop and uses.start < other.uses.stop
        if at_once and other.start < start + size:
            start = max(start, other.end)
    return Place(start, start + size, uses)

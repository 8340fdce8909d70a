"""Fills the templates: the networks, and around them the rest of `OneStep.predict`."""

from dataclasses import dataclass
from importlib.metadata import version
from itertools import product
from typing import Any

import jinja2
import numpy as np

from ..model.bundle import Bundle, digest
from ..model.card import Card
from ..model.graph import GRAPH, WITH_SCENARIO
from ..model.inputs import SCENARIO, STEP, taken
from ..model.one_step import POSSIBLE, OneStep
from ..uncertainty.moves import CHANCE_FLOOR
from . import text
from .check import Trial, beyond_evidence, too_few_moves
from .compiler import Linker, Program, rewritten
from .graphs import pinned
from .layout import LANES, cells_last
from .vector_kernels import KERNELS, on_kernel

MARK = "Written by spallcast export"
_READ = GRAPH, WITH_SCENARIO
MOST_STACK = 32 * 1024  # bytes; a model that would need more for so many takes one cell at a time
ABSURD = 1e6  # times the largest size in training; beyond it, float32 might overflow unnoticed

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_templates.filters |= {"number": text.number, "array": text.initializer, "comment": text.comment}
_templates.filters["on_kernel"] = on_kernel


@dataclass(frozen=True)
class Compiled:
    weights: str
    functions: str
    networks: dict[tuple[bool, int], str]  # calls, by whether it reads a scenario, and its cells
    lanes: int
    stack: int  # bytes, about


def sources_of(bundle: Bundle, step: OneStep, trials: list[Trial], prefix: str) -> dict[str, str]:
    """Each file's text, by its name."""
    card, answer = bundle.manifest, trials[0].answer
    fields = {
        "mark": f"{MARK} {version('spallcast')}",
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "card": card,
        "hashes": {n: digest(bundle.graphs[n]) for n in _READ if n in bundle.graphs},
        "alpha": answer.alpha,
        "calibration": answer.calibration,
        "beyond_evidence": beyond_evidence(trials),
        "compiled": _compiled(bundle),
        "kernels": KERNELS,
        "step": step,
        "design_points": step.design and np.unique(step.design.points, axis=0),
        "largest": _largest(card),
        "trials": trials,
        "ranges": card.domain.spans,
        "too_few_moves": too_few_moves(trials, card),
        "chance_floor": CHANCE_FLOOR,
        "least_chance": POSSIBLE.least,
        **_sizes(step, answer.alpha),
    }
    files = {
        f"{prefix}.c": "model.c.j2",
        f"{prefix}.h": "model.h.j2",
        f"{prefix}_module.f90": "module.f90.j2",
        f"{prefix}_check.c": "check.c.j2",
        "CMakeLists.txt": "CMakeLists.txt.j2",
    }
    return {name: _templates.get_template(own).render(fields) for name, own in files.items()}


def _compiled(bundle: Bundle) -> Compiled:
    card, linker = bundle.manifest, Linker()
    graphs = {n == WITH_SCENARIO: bundle.graphs[n] for n in _READ if n in bundle.graphs}
    k = len(card.channels)
    numbers = sum(np.prod(entry.shape(card, 1), dtype=int) for entry in taken(card)) + k * (k + 2)
    cell = 8 * (int(numbers) + 4)  # bytes of inputs, outputs and notes

    outputs = ["mean", "covariance", "novelty"] + ["chance_of_change"] * bool(card.moves)

    def stack(programs: dict[bool, Program], lanes: int) -> int:
        return lanes * cell + max(program.stack for program in programs.values())

    programs = {
        1: {own: linker.compile(pinned(graph, 1, outputs)) for own, graph in graphs.items()},
        LANES: {
            own: linker.compile(cells_last(pinned(graph, LANES, outputs), LANES))
            for own, graph in graphs.items()
        },
    }
    if stack(programs[LANES], LANES) > MOST_STACK:
        del programs[LANES]
    networks = {
        (own, lanes): linker.link(program)
        for lanes, both in programs.items()
        for own, program in both.items()
    }
    lanes = max(programs)
    weights, functions = map(rewritten, linker.texts())
    return Compiled(weights, functions, networks, lanes, stack(programs[lanes], lanes))


def _sizes(step: OneStep, alpha: float) -> dict[str, Any]:
    """The calibrated sizes, by whether a scenario is given, and then whether the step is known."""
    card, sizes = step.manifest, []
    for with_scenario, known in product((False, True), repeat=2):
        given = [entry.name for entry in taken(card) if with_scenario or entry is not SCENARIO]
        sizes.append(step.sizes(alpha, card.calibrations[0], known and STEP.name in given, *given))
    return {
        "gammas": [own.gamma for own in sizes],
        "half_widths": [own.half_widths for own in sizes],
        "move_sizes": [own.moves for own in sizes],
    }


def _largest(card: Card) -> dict[str, np.ndarray]:
    """The largest size of each channel, drive and scenario value that the networks may see."""
    domain = card.domain
    ranges = {
        "window": [domain.low, domain.high],
        "drive": [domain.drive_low, domain.drive_high],
        "scenario": [[v.low for v in card.scenario], [v.high for v in card.scenario]],
    }
    sizes = {name: np.abs(ends).max(axis=0) for name, ends in ranges.items()}
    return {name: ABSURD * np.where(size > 0, size, 1) for name, size in sizes.items()}

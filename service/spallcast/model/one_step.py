"""The next row: the graph's answer, its calibrated size, and whether it is in domain."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError
from ..physics import Limits, Physics
from ..uncertainty.ellipse import ellipse_of
from ..uncertainty.law import LEAST_CHANCE, ScoreLaw
from ..uncertainty.moves import MoveSize
from . import checks
from .bundle import Bundle
from .design import DesignRegion
from .domain import WindowLimits
from .graph import one_step_graph
from .inputs import Inputs, context_of
from .query import Query
from .results import Prediction

LARGEST_OUTPUT = 1e290  # leaves room to multiply a variance by gamma
POSSIBLE = Limits(LEAST_CHANCE, 1 - LEAST_CHANCE)  # the graph rounds a far chance to 0 or 1


class Sizes(NamedTuple):
    """What calibration says of one level, for one set of given inputs."""

    gamma: float
    half_widths: list[float]
    beyond_evidence: bool
    moves: list[MoveSize]  # one a channel, or none
    too_few_moves: Bools


class OneStep:
    def __init__(self, bundle: Bundle, design: DesignRegion | None) -> None:
        self.manifest = manifest = bundle.manifest
        self.graph, self.physics = one_step_graph(bundle.graphs), Physics(manifest.channels)
        self.limits = WindowLimits(manifest)
        self.design = design
        self._outputs = ["mean", "covariance", "novelty"]
        self._outputs += ["chance_of_change"] * manifest.gives_chance_of_change
        self._steps = range(manifest.window, manifest.domain.steps)
        self._law_of = cache(self._law)
        self.sizes = lru_cache(maxsize=64)(self._sizes)
        self._tables_of = lru_cache(maxsize=64)(self._size_tables)
        self._in_design = lru_cache(maxsize=64)(self._holds)  # a host repeats its scenario

    def law(self, inputs: Inputs, calibration: str | None) -> ScoreLaw:
        """Table 1 is for a step that is one of the training runs', and table 0 for any other."""
        return self._law_of(*inputs).under(calibration)

    def _law(self, *given: str) -> ScoreLaw:
        card = self.manifest
        tables = [card.calibration.get(context_of(given, known)) for known in (False, True)]
        runs, held_out = card.provenance.runs, card.provenance.held_out_runs
        # A run's next rows are nearly independent trials, so they are flagged but not widened.
        return ScoreLaw(len(card.channels), tables, runs=runs, evidence=held_out, widens=False)

    def _sizes(self, alpha: float, calibration: str, known: bool, *given: str) -> Sizes:
        """`known` is whether the step is one of the training runs'."""
        law = self._law_of(*given).under(calibration)
        move_laws = self.manifest.moves.get(context_of(given, known), [])
        spans = self.manifest.domain.spans.tolist()
        moves = [own.size(alpha, span) for own, span in zip(move_laws, spans, strict=False)]
        return Sizes(
            *law.size_of(alpha, known),
            beyond_evidence=alpha > law.supported[known],
            moves=[size for size, _ in moves],
            too_few_moves=np.array([too_few for _, too_few in moves], dtype=bool),
        )

    def _size_tables(self, alpha: float, calibration: str, *given: str) -> list[np.ndarray]:
        """Each field of `Sizes` as an array with a last axis of two, from which a batch picks.

        Entry 1 is for a case whose step is one of the training runs', and entry 0 for any other.
        """
        both = (self.sizes(alpha, calibration, known, *given) for known in (False, True))
        return [np.stack(pair, axis=-1) for pair in zip(*both, strict=True)]

    def _holds(self, scenario: bytes) -> bool:
        return not self.design or self.design.holds(np.frombuffer(scenario)[None]).item()

    def placed(self, inputs: Inputs, horizon: int = 1) -> tuple[Bools, Bools]:
        """`n × horizon`: whether each step is a training run's; whether it is given but is not."""
        if "step" not in inputs:
            return (neither := np.zeros((inputs.count, horizon), dtype=bool)), neither.copy()
        steps = inputs["step"][:, None] + np.arange(horizon)
        known = (steps >= self.manifest.window) & (steps < self.manifest.domain.steps)
        return known, ~known

    def plausible(self, inputs: Inputs) -> Bools | bool:
        """The checks of `in_domain` beside the network's; just True if all cases pass."""
        held = self.limits.hold(inputs["window"])
        if self.design and "scenario" in inputs:
            return held & self.design.holds(inputs["scenario"])
        return held

    def evaluate(self, inputs: Inputs, query: Query) -> Any:
        """Mean, covariance and novelty; then the chance of change, if the graph has it."""
        outputs = self.graph(inputs, *self._outputs)
        for output in outputs[:2]:
            if np.count_nonzero(abs(output) < LARGEST_OUTPUT) < output.size:  # NaN fails too
                raise self.too_large(inputs, query)
        return outputs

    def predict(self, inputs: Inputs, query: Query) -> Prediction:
        """For each of n cases."""
        mean, covariance, novelty, *chance = self.evaluate(inputs, query)
        known, beyond = (flags[:, 0] for flags in self.placed(inputs))
        tables = self._tables_of(query.alpha, query.calibration, *inputs)
        gamma, half_widths, beyond_evidence, moves, too_few_moves = tables
        entries = known.astype(int)  # each case's place in those tables
        # Arrays are k × n from here on, as numpy is slow on a short last axis.
        last, centers = inputs["window"][:, -1].T.copy(), mean.T.copy()
        sigmas = np.sqrt(covariance.diagonal(0, 1, 2).T, order="C")
        limits = self.physics.band_limits(last)
        reach = half_widths.take(entries, axis=-1) * sigmas
        assert query.calibration
        result = Prediction(
            self.manifest.name,
            query.alpha,
            query.calibration,
            mean,
            covariance,
            ellipse_of(mean, covariance, gamma.take(entries)),
            _intervals(centers - reach, centers + reach, limits),
            (novelty <= 1) & self.plausible(inputs) & ~beyond,
            beyond,
            beyond_evidence=any(beyond_evidence),
            chance_of_change=POSSIBLE.impose(chance[0]) if chance else None,
        )
        if self.manifest.moves:
            # `moves` is k × fields × 2, and each field of `size` is k × n.
            size = MoveSize(*moves.swapaxes(0, 1).take(entries, axis=-1))
            lows, highs = size.ends(last, centers, sigmas, chance[0].T)
            result.interval_if_changed = _intervals(lows, highs, limits)
            result.too_few_moves = too_few_moves.T.take(entries, axis=0)
        return result

    def predict_one(self, inputs: Inputs, query: Query) -> Prediction:
        """`predict` for one case, to the same bits. On so few numbers, floats outrun arrays."""
        return self._finished(self.graph(inputs, *self._outputs), 0, inputs, query)

    def predict_each(self, cases: list[Inputs], query: Query) -> list[Prediction]:
        """`predict_one` for cases with the same kinds of input, in one call of the graph."""
        joined = {name: np.concatenate([case[name] for case in cases]) for name in cases[0]}
        outputs = self.graph(joined, *self._outputs)
        return [self._finished(outputs, row, case, query) for row, case in enumerate(cases)]

    def _finished(
        self, outputs: Sequence[np.ndarray], row: int, inputs: Inputs, query: Query
    ) -> Prediction:
        mean, covariance, manifest = outputs[0][row], outputs[1][row], self.manifest
        columns = inputs["window"][0].T.tolist()
        beyond = "step" in inputs and inputs["step"].item() not in self._steps
        asked = query.alpha, query.calibration, not beyond
        gamma, widths, beyond_evidence, moves, too_few_moves = self.sizes(*asked, *inputs)
        least, most = POSSIBLE
        chances = outputs[3:] and [
            least if own < least else most if own > most else own
            for own in outputs[3][row].tolist()
        ]
        interval: list[float] = []
        if_changed: list[float] = []
        rows = covariance.tolist()
        for channel, center in enumerate(mean.tolist()):
            if not (abs(center) < LARGEST_OUTPUT and rows[channel][channel] < LARGEST_OUTPUT):
                raise self.too_large(inputs, query)
            sigma, last = math.sqrt(rows[channel][channel]), columns[channel][-1]
            reach, band = widths[channel] * sigma, self.physics.rules[channel].band
            interval += band(center - reach, center + reach, last)
            if moves:
                low, high = moves[channel].ends(last, center, sigma, chances[channel])
                if_changed += band(low, high, last)
        familiar = outputs[2].item(row) <= 1 and not beyond
        lawful = self.limits.plainly_hold(columns) or bool(self.limits.hold(inputs["window"]))
        designed = "scenario" not in inputs or self._in_design(inputs["scenario"].tobytes())
        assert query.calibration
        return Prediction(
            manifest.name,
            query.alpha,
            query.calibration,
            mean,
            covariance,
            ellipse_of(mean, covariance, gamma),
            np.array(interval).reshape(-1, 2),
            familiar and lawful and designed,
            beyond,
            beyond_evidence=beyond_evidence,
            chance_of_change=np.array(chances) if chances else None,
            interval_if_changed=np.array(if_changed).reshape(-1, 2) if moves else None,
            too_few_moves=too_few_moves.copy() if moves else None,
        )

    def too_large(self, inputs: Inputs, query: Query) -> InputError:
        """Names the largest of the values that the caller gave."""
        card, domain = self.manifest, self.manifest.domain
        rows = {f: e.name for f, e in query.fields.items() if e.form == "rows" and e.name in inputs}
        given = {field: np.abs(np.asarray(query.given[field], dtype=float)) for field in rows}
        field = max(given, key=lambda field: given[field].max())
        index = np.unravel_index(given[field].argmax(), given[field].shape)
        seen = {
            "window": (card.channels, domain.low, domain.high),
            "drive": (card.drives, domain.drive_low, domain.drive_high),
        }
        channel, low, high = list(zip(*seen[rows[field]], strict=True))[index[-1]]
        return InputError(
            f"{checks.place(field, index)} is {given[field].max():g} in size, too large for "
            f'"{card.name}", which saw {channel.label} from {low:g} to {high:g}. Check the units.'
        )


def _intervals(lows: Floats, highs: Floats, limits: Limits) -> Floats:
    """`n × k × 2`, from `k × n` low and high ends, which are moved within the limits."""
    intervals = np.empty((*lows.T.shape, 2))
    for channel, ends in enumerate(zip(limits.impose(lows), limits.impose(highs), strict=True)):
        intervals[:, channel, 0], intervals[:, channel, 1] = ends
    return intervals

"""What is kept of an engine's own paths: their order on each row.

A calibrated path takes, on each row, the value of that rank in the calibrated distribution. So it
jumps when the engine's path does, and the paths together agree with the bands and the chances.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints


class Draws(NamedTuple):
    """Which of some candidates the paths follow. Paths of one candidate are computed once."""

    chosen: Ints  # the distinct candidates
    counts: Ints
    copies: Ints  # for each path, its index into `chosen`
    places: np.ndarray  # for each path, its place among those that follow the same candidate

    @classmethod
    def of(cls, candidates: Ints, shares: Floats) -> "Draws":
        """`shares` drew the candidates. They also set the places, so that no path is favoured."""
        chosen, copies, counts = np.unique(candidates, return_inverse=True, return_counts=True)
        places, firsts = (
            np.empty(len(copies), np.int32),
            np.repeat(counts.cumsum() - counts, counts),
        )
        places[np.lexsort((shares, copies))] = np.arange(len(copies)) - firsts
        return cls(chosen, counts, copies, places)

    def ranks(self, values: Floats, samples: int) -> np.ndarray:
        """The first paths' ranks among all, `... × samples`, from `... × chosen` values."""
        # Equal values keep their order from row to row, so that resting paths do not trade places.
        order = values.argsort(axis=-1, kind="stable")
        counts = self.counts.astype(np.int32)[order]
        lowest = np.empty_like(counts)
        np.put_along_axis(lowest, order, counts.cumsum(axis=-1, dtype=np.int32) - counts, axis=-1)
        return lowest.take(self.copies[:samples], axis=-1) + self.places[:samples]


def ranks_of(values: Floats, samples: int) -> np.ndarray:
    """`Draws.ranks`, for `... × paths` values that are all distinct."""
    order = values.argsort(axis=-1)
    ranks = np.empty(order.shape, np.int32)
    np.put_along_axis(ranks, order, np.arange(order.shape[-1], dtype=np.int32), axis=-1)
    return ranks[..., :samples]


def stratified(count: int, seed: int | list[int]) -> Floats:
    """One number from each of `count` equal parts of 0–1, in a random order."""
    rng = np.random.default_rng(seed)
    return (rng.permutation(count) + rng.random(count)) / count

"""A channel's runs, as a few principal components."""

from typing import NamedTuple

import numpy as np

from spallcast.arrays import Floats
from spallcast.surrogate.variables import departures

COMPONENTS, MOST_RUNS = 32, 1000


class Basis(NamedTuple):
    """One channel's runs are  mean + coefficients · components."""

    mean: Floats  # T
    components: Floats  # COMPONENTS × T
    coefficients: Floats  # runs × COMPONENTS, whose squares sum to 1 for an average run

    @classmethod
    def of(cls, series: list[Floats]) -> "Basis":
        mean, table = departures(series)
        size = np.sqrt(np.einsum("ij,ij", table, table) / len(table))
        directions = np.zeros((COMPONENTS, len(mean)))
        found = np.linalg.svd(table[:MOST_RUNS], full_matrices=False)[2][:COMPONENTS]
        directions[: len(found)] = found
        return cls(mean, size * directions, table @ directions.T / (size or 1))

"""A channel's runs as a few principal components (proper orthogonal decomposition)."""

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
        """Decomposes the runs by SVD. Components that they do not have are zero."""
        mean, departure = departures(series)
        size = np.sqrt(np.einsum("ij,ij", departure, departure) / len(departure))
        singular_vectors = np.linalg.svd(departure[:MOST_RUNS], full_matrices=False)[2][:COMPONENTS]
        directions = np.zeros((COMPONENTS, len(mean)))
        directions[: len(singular_vectors)] = singular_vectors
        return cls(mean, size * directions, departure @ directions.T / (size or 1))

"""Array types, and the cutting of a series into windows."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def windows_of(series: Floats, length: int) -> Floats:
    """A view, `... × (T − length + 1) × length × k`, whose entry i starts at the series' row i."""
    return sliding_window_view(series, length, axis=-2).swapaxes(-1, -2)

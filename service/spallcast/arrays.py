"""Array types, and the cutting of runs into windows."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def windows_of(series: Floats, window: int) -> Floats:
    """A view, `(T − window) × window × k`, whose entry i precedes row `window + i` of `series`."""
    return sliding_window_view(series[:-1], window, axis=0).swapaxes(1, 2)

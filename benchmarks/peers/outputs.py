"""The outputs that every peer returns."""

import numpy as np

from spallcast import Prediction


def outputs(result: Prediction) -> dict[str, np.ndarray]:
    own = {name: getattr(result, name) for name in ("mean", "covariance", "interval", "in_domain")}
    shape = {name: getattr(result.ellipse, name) for name in ("semi_axes", "angle", "gamma")}
    return {name: np.asarray(value) for name, value in (own | shape).items()}

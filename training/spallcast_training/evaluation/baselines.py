"""The two forecasts that any model should be shown beside: persistence and a linear fit."""

import numpy as np

from spallcast.arrays import Floats
from spallcast.model.card import Baselines

from ..data.windows import Windows, spread


def fit_linear(data: Windows) -> Floats:
    """Least-squares autoregression: `(d·k + 1) × k` weights for a flat window and a 1."""
    center, scale = data.rows.mean(axis=0), spread(data.rows)
    size, k = data.window * data.channels, data.channels
    # QR in chunks: smooth runs are too ill-conditioned for the normal equations.
    triangle = np.empty((0, size + 1 + k))
    for windows, targets, _ in data.chunks():
        flat = ((windows - center) / scale).reshape(-1, size)
        change = (targets - windows[:, -1]) / scale
        block = np.column_stack([flat, np.ones(len(flat)), change])
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
    fitted = np.linalg.lstsq(triangle[:, :-k], triangle[:, -k:], rcond=1e-7)[0] * scale
    weights = fitted[:-1] / np.tile(scale, data.window)[:, None]
    intercept = fitted[-1] - np.tile(center, data.window) @ weights
    weights[-k:] += np.eye(k)
    return np.vstack([weights, intercept])


def predict_linear(coefficients: Floats, windows: Floats) -> Floats:
    return windows.reshape(len(windows), -1) @ coefficients[:-1] + coefficients[-1]


def linear_errors(coefficients: Floats, data: Windows) -> Floats:
    return np.concatenate([rows - predict_linear(coefficients, w) for w, rows, _ in data.chunks()])


def fit_baselines(data: Windows) -> Baselines:
    coefficients = fit_linear(data)
    changes = data.rows[data.targets] - data.rows[data.targets - 1]
    return Baselines(
        coefficients=coefficients.tolist(),
        linear_covariance=_covariance(linear_errors(coefficients, data), data).tolist(),
        persistence_covariance=_covariance(changes, data).tolist(),
    )


def _covariance(errors: Floats, data: Windows) -> Floats:
    """Mean squared errors, kept positive definite for constant or proportional channels."""
    second = errors.T @ errors / len(errors)
    return second + np.diag(1e-9 * second.diagonal() + (1e-9 * spread(data.rows)) ** 2)

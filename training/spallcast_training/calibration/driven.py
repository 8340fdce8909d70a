"""Calibrates a driven model. Its error network is fitted anew for each fold that it is to judge."""

from typing import Any

import numpy as np

from spallcast.arrays import Bools, Floats, Ints
from spallcast.model.inputs import Inputs
from spallcast.model.manifest import FreeRunSettings
from spallcast.physics import Physics
from spallcast.rollout.free_run import free_spread
from spallcast.uncertainty.conformal import Thresholds
from spallcast.uncertainty.ellipse import deviations
from spallcast.uncertainty.spread import Spread, correlation_of

from ..data.windows import Windows
from ..networks.features import with_defaults
from ..networks.free_run_errors import ErrorNetwork, FreeRuns, fit_errors
from ..networks.response import ResponseNetwork
from ..networks.trunk import Encoder
from .floor import variance_floor
from .routine import Trials, calibrate, calibrate_steps, folds_of


class DrivenCalibration:
    """`free_runs` are those of left-out runs, by context. The first context has every input.

    Attributes:
        served: The error network that is fitted to all of them.
    """

    def __init__(
        self,
        response: ResponseNetwork,
        encoder: Encoder,
        free_runs: dict[str, FreeRuns],
        data: Windows,
        seed: int,
        epochs: int | None,
    ) -> None:
        self._free_runs, self._data, self._seed = free_runs, data, seed
        self._folds = folds_of(len(data.runs), seed)

        def fitted(among: Bools) -> ErrorNetwork:
            known = [runs.take(among[runs.runs]) for runs in free_runs.values()]
            return fit_errors(response, encoder, known, seed, epochs)

        self.served = fitted(np.ones(len(data.runs), dtype=bool))
        self._lacking = {fold.tobytes(): fitted(~fold) for fold in self._folds}

    def free_run(self, context: str, physics: Physics) -> FreeRunSettings:
        runs = self._free_runs[context]

        def correlation(network: ErrorNetwork, of: FreeRuns) -> Floats:
            standardised = (of.truth - of.free) / np.sqrt(network.variances_of(of))
            return _correlation(standardised[~np.isnan(of.truth[..., 0])])

        def predict(wanted: Bools) -> Trials:
            network, own = self._lacking[wanted.tobytes()], runs.take(wanted[runs.runs])
            others = correlation(network, runs.take(~wanted[runs.runs]))
            spread = free_spread(own.free, network.variances_of(own), others)
            case, row = going = np.nonzero(~np.isnan(own.truth[..., 0]))
            last = own.inputs["window"][case, -1]
            return Trials(own.runs[case], row + 1, last, own.truth[going], spread.take(going))

        bands = calibrate(
            predict, len(self._data.runs), physics, self._seed, f"free runs from {context}"
        )
        return FreeRunSettings(correlation=correlation(self.served, runs).tolist(), **dict(bands))

    def one_step(
        self, runs: Ints, truth: Floats, given: dict[str, Inputs], means: dict[str, Floats]
    ) -> dict[str, Thresholds]:
        """By context, from left-out `means`. It sets every network's correlation and floor."""
        fullest, served = next(iter(given)), self.served
        inputs, error = given[fullest], truth - means[fullest]
        correlation = _correlation(error / deviations(self._covariance(served, inputs)))
        networks = served, *self._lacking.values()
        for network in networks:
            network.correlation = correlation
        covariance, sizes = self._covariance(served, inputs), (len(self._data), served.parameters)

        def floor_of(rows: Bools) -> Floats:
            overall = error[rows].T @ error[rows] / np.count_nonzero(rows) + served.floor
            return variance_floor(error[rows], covariance[rows], overall, *sizes)

        predicted = {c: Spread.symmetric(means[c], self.covariance(given[c], runs)) for c in given}
        floor, tables = calibrate_steps(runs, truth, predicted, floor_of, self._seed)
        for network in networks:
            network.floor = network.floor + floor
        return tables

    def covariance(self, inputs: Inputs, runs: Ints) -> Floats:
        """Of one step: each row's, from the network that lacked its run."""
        k = self._data.channels
        found = np.empty((len(runs), k, k))
        for fold in self._folds:
            network = self._lacking[fold.tobytes()]
            found[fold[runs]] = self._covariance(network, inputs.take(fold[runs]))
        return found

    def _covariance(self, network: ErrorNetwork, inputs: Inputs) -> Any:
        return network.outputs(with_defaults(inputs, self._data))["covariance"].numpy()


def _correlation(standardised: Floats) -> Floats:
    """Of `n × k` errors. Their tails are cut, or one row would decide it."""
    clipped = standardised.clip(-4, 4)
    second = clipped.T @ clipped + 1e-12 * np.eye(clipped.shape[1])
    return correlation_of((second + second.T) / 2)

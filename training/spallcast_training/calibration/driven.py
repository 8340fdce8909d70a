"""Calibrates a driven model. Its error network is fitted anew for each fold that it is to judge."""

from typing import Any

import numpy as np

from spallcast.arrays import Bools, Floats, Ints
from spallcast.model.held_out_moves import laws_of
from spallcast.model.inputs import Inputs
from spallcast.model.manifest import FreeRunSettings
from spallcast.physics import Physics
from spallcast.rollout.free_run import free_spread
from spallcast.uncertainty.conformal import Thresholds
from spallcast.uncertainty.ellipse import deviations
from spallcast.uncertainty.moves import MoveLaw
from spallcast.uncertainty.spread import Spread, correlation_of

from ..data.windows import Windows
from ..networks.features import with_defaults
from ..networks.free_run_errors import ErrorNetwork, FreeRuns, fit_errors
from ..networks.response import ResponseNetwork
from ..networks.trunk import Encoder
from .floor import variance_floor
from .routine import Trials, calibrate, calibrate_steps, folds_of


class DrivenCalibration:
    """Cross-fits a driven model's error network, and calibrates its free runs and its one step.

    `free_runs` are those of left-out runs, by context. The first context has every input.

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
        """The calibrated bands of free runs in one context."""
        runs = self._free_runs[context]

        def correlation(network: ErrorNetwork, free_runs: FreeRuns) -> Floats:
            sigma = np.sqrt(network.variances_of(free_runs))
            standardised = (free_runs.truth - free_runs.free) / sigma
            return _correlation(standardised[~np.isnan(free_runs.truth[..., 0])])

        def predict(held_out: Bools) -> Trials:
            network = self._lacking[held_out.tobytes()]
            judged, others = runs.take(held_out[runs.runs]), runs.take(~held_out[runs.runs])
            variances = network.variances_of(judged)
            spread = free_spread(judged.free, variances, correlation(network, others))
            observed = np.nonzero(~np.isnan(judged.truth[..., 0]))
            case, row = observed
            last, truth = judged.inputs["window"][case, -1], judged.truth[observed]
            return Trials(judged.runs[case], row + 1, last, truth, spread.take(observed))

        bands = calibrate(
            predict, len(self._data.runs), physics, self._seed, f"free runs from {context}"
        )
        return FreeRunSettings(correlation=correlation(self.served, runs).tolist(), **dict(bands))

    def one_step(
        self, runs: Ints, truth: Floats, given: dict[str, Inputs], means: dict[str, Floats]
    ) -> dict[str, Thresholds]:
        """One step's thresholds by context, from the left-out `means` of the inputs `given`.

        It also sets the correlation and the floor of every error network.
        """
        fullest, served = next(iter(given)), self.served
        inputs, error = given[fullest], truth - means[fullest]
        correlation = _correlation(error / deviations(self._output(served, "covariance", inputs)))
        networks = served, *self._lacking.values()
        for network in networks:
            network.correlation = correlation
        covariance, sizes = (
            self._output(served, "covariance", inputs),
            (len(self._data), served.parameters),
        )

        def floor_of(rows: Bools) -> Floats:
            overall = error[rows].T @ error[rows] / np.count_nonzero(rows) + served.floor
            return variance_floor(error[rows], covariance[rows], overall, *sizes)

        predicted = {c: Spread.symmetric(means[c], self.covariance(given[c], runs)) for c in given}
        floor, tables = calibrate_steps(runs, truth, predicted, floor_of, self._seed)
        for network in networks:
            network.floor = network.floor + floor
        return tables

    def moves(self, runs: Ints, truth: Floats, inputs: Inputs, mean: Floats) -> list[MoveLaw]:
        """The laws of the moves in one context. It follows `one_step`, which sets the floors."""
        answer = (
            mean,
            self.covariance(inputs, runs),
            self._left_out("chance_of_change", inputs, runs),
        )
        return laws_of(inputs["window"][:, -1], answer, truth, runs)

    def covariance(self, inputs: Inputs, runs: Ints) -> Floats:
        return self._left_out("covariance", inputs, runs)

    def _left_out(self, output: str, inputs: Inputs, runs: Ints) -> Floats:
        """A one-step output for each row, from the network that lacked its run."""
        rows = [np.flatnonzero(fold[runs]) for fold in self._folds]
        parts = [
            self._output(self._lacking[fold.tobytes()], output, inputs.take(own))
            for fold, own in zip(self._folds, rows, strict=True)
        ]
        return np.concatenate(parts)[np.concatenate(rows).argsort()]

    def _output(self, network: ErrorNetwork, name: str, inputs: Inputs) -> Any:
        return network.outputs(with_defaults(inputs, self._data))[name].numpy()


def _correlation(standardised: Floats) -> Floats:
    """The correlation of `n × k` errors, winsorised at 4 σ so that no one row decides it."""
    clipped = standardised.clip(-4, 4)
    second = clipped.T @ clipped + 1e-12 * np.eye(clipped.shape[1])
    return correlation_of((second + second.T) / 2)

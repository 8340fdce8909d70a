"""A run that is made into a shot must not be judged by its own errors."""

from dataclasses import replace

import numpy as np

from servers import ROOT
from spallcast.inversion.model.likelihood import Likelihood
from spallcast.inversion.shots.traces import Points, trace_of
from spallcast.model.bundle import read_bundle
from spallcast.model.design import DesignRegion
from spallcast.rollout.forecast import Forecaster


def test_a_held_out_runs_sigma_does_not_grow_with_its_own_error():
    bundle = read_bundle(ROOT / "tests/bundles/format-3/wear")
    first, design = bundle.runs[0], DesignRegion.of(bundle)
    steps = np.arange(len(first), dtype=float)
    points = Points(steps, steps, first.rows[:, 0], np.zeros(len(first)))
    traces = [trace_of(0, points, bundle.left_out[..., 0], 1)]

    def sigmas(error):
        runs = [replace(first, rows=first.rows + error), *bundle.runs[1:]]
        likelihood = Likelihood(Forecaster(replace(bundle, runs=runs), design), traces, 0)
        case = first.scenario[None], np.zeros(1)
        held_out, knowing = likelihood.forecast(*case, np.array([0])), likelihood.forecast(*case)
        return [likelihood.sigma(f) for f in (held_out, likelihood.without(knowing, 0), knowing)]

    usual, spoiled = sigmas(0), sigmas(10)
    np.testing.assert_allclose(spoiled[:2], usual[:2], rtol=1e-4)
    assert (spoiled[2] > 2 * usual[2]).all()

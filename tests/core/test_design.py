"""Where a design has points."""

import numpy as np
import pytest

from spallcast import ScenarioValue
from spallcast.model.design import DesignRegion
from spallcast.model.design_limits import design_limits
from spallcast.model.scale import Scale


def values_of(points):
    ends = zip(points.min(axis=0), points.max(axis=0), strict=True)
    return [ScenarioValue(name="x", low=low, high=high) for low, high in ends]


def in_design(points, others, knees_stored=True):
    limits = design_limits(points, points, values := values_of(points))
    if not knees_stored:  # as in format 2, whose linear limits held anything near zero
        limits = limits.model_copy(update={"knees": None, "offsets": [2.0] * len(limits.offsets)})
    return DesignRegion(limits, values, points).holds(np.asarray(others, dtype=float))


def test_values_that_constrain_each_other_are_found_among_many():
    draws = np.random.default_rng(0).random((6000, 12))
    lawful = (draws[:, 3] < draws[:, 2]) & (draws[:, 7] < draws[:, 9])
    inside = in_design(draws[lawful][:300], draws[2000:])
    assert inside[lawful[2000:]].mean() > 0.93
    assert not inside[draws[2000:, 3] > draws[2000:, 2] + 0.2].any()


def test_a_hole_in_the_design_is_found():
    draws = np.random.default_rng(0).uniform(-1, 1, (2000, 2))
    ring = draws[np.hypot(*draws.T) > 0.5]
    assert in_design(ring[:200], ring[200:]).mean() > 0.95
    assert not in_design(ring[:200], np.zeros((1, 2)))[0]


@pytest.mark.parametrize("knees_stored", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_value_that_spans_decades_is_judged_by_decades(sign, knees_stored):
    rates = sign * 10 ** np.random.default_rng(0).uniform(-3, 4, (260, 1))
    assert in_design(rates[:60], rates[60:], knees_stored).mean() > 0.95
    outside = sign * np.array([[1e-9], [1e-5], [0], [-100], [1e6]])
    assert not in_design(rates[:60], outside, knees_stored).any()


def test_a_gap_of_decades_is_a_hole():
    powers = np.random.default_rng(0).uniform([-3, 2], [-1, 4], (30, 2)).reshape(-1, 1)
    assert in_design(10**powers, [[0.01], [3], [1000]]).tolist() == [True, False, True]


def test_decades_may_start_from_zero():
    rates = np.append(0, np.geomspace(1e-3, 1e4, 29))[:, None]
    assert in_design(rates, [[0], [0.5], [-1e-3], [-100]]).tolist() == [True, True, False, False]


def test_an_even_design_stays_linear_and_keeps_its_sign():
    points = np.random.default_rng(0).uniform(0, 1e4, (60, 1))
    assert Scale.of(values_of(points), points).knees == [None]
    assert in_design(points, [[0], [-100]]).tolist() == [True, False]

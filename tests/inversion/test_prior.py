import numpy as np
import pytest

from spallcast import ScenarioValue
from spallcast.inversion.posterior.prior import Prior
from spallcast.model.design import DesignRegion
from spallcast.model.design_limits import design_limits


@pytest.mark.parametrize("is_flat", [False, True])
def test_a_constrained_prior_lies_where_the_design_does(emulator, is_flat):
    """The second value is drawn below the first, or is what the first leaves of 1."""
    a, share, free = np.random.default_rng(0).uniform(0, 1, (3, 200))
    design = np.column_stack([a, 1 - a if is_flat else a * share, free])
    values = [ScenarioValue(name="x", low=own.min(), high=own.max()) for own in design.T]
    limits = DesignRegion(design_limits(design, design, values), values, design)
    prior = Prior(limits, emulator.card.model_copy(update={"scenario": values}), design)
    drawn = prior.scale.scenarios(prior.cloud)
    assert limits.holds(drawn).mean() > 0.999
    np.testing.assert_allclose(drawn.mean(axis=0), design.mean(axis=0), atol=0.06)

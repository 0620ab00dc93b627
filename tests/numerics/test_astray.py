"""A step that meets NaN is taken again, so it must leave nothing behind in a stepper's scratch."""

import numpy as np
import pytest
from numerics.scenarios import LAKE, wandering

from epifront._api.scenarios import as_scenario
from epifront._native.memory import WIDTH
from epifront._solve.march import March
from epifront._solve.run import Run
from epifront._solve.states import States
from epifront._system.binding import bind


@pytest.mark.parametrize("method", ["explicit", "implicit", "adi"])
@pytest.mark.parametrize(("cells", "left_over"), [([15, 12], 0), ([15, 11], 7)])
def test_the_next_attempt_is_as_it_would_have_been(method, cells, left_over):
    system = bind(as_scenario(wandering(LAKE | {"cells": cells}) | {"solver": {"method": method}}))
    start, sites = Run(system).state, system.space.sites
    assert sites % WIDTH == left_over
    states = States(len(start), sites)
    states.now[:, :sites] = start
    stepper, found = March(system, states).stepper, []
    for state in (start, np.nan, start):
        states.now[:, :sites] = state
        stepper.forget()
        with np.errstate(all="ignore"):
            stepper.attempt(0.0, 0.01)
        found.append(states.new.copy())
    assert np.isfinite(found[0]).all()
    np.testing.assert_array_equal(found[2], found[0])

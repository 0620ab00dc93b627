"""Each stepper has its order, on a nonlinear epidemic whose coefficients change in time."""

import numpy as np
import pytest
from numerics.scenarios import LAKE, SIS, boxed, epidemic, orders, run, wandering
from numerics.twin import Twin

from epifront._api.scenarios import as_scenario
from epifront._solve.blend import Gauge
from epifront._solve.dormand_prince import DormandPrince
from epifront._solve.states import States
from epifront._system.binding import bind


@pytest.mark.parametrize(("method", "order"), [("explicit", 4), ("implicit", 3), ("adi", 2)])
@pytest.mark.parametrize("scenario", [wandering(LAKE, 0.1), boxed(0.3)], ids=["plane", "box"])
@pytest.mark.slow(but=3)
def test_order(record_property, scenario, method, order):
    twin = Twin(scenario)
    people, passed = twin.solve(tolerance=1e-13)
    results = [run(scenario, method=method, step=step).isel(time=-1) for step in (0.05, 0.025, 0.0125)]
    fields = orders([np.abs(each["I"].values.ravel()[twin.cells.inside] - people["I"]).mean() for each in results])
    counts = orders([np.abs(each["cumulative"].values - list(passed.values())).sum() for each in results])
    record_property("orders", (fields, counts))
    assert fields[-1] == pytest.approx(order, abs=0.1)
    assert counts[-1] >= order - 0.1


SEASONAL = epidemic(LAKE, model={"flows": SIS["flows"] | {"recovery": "I -> S: g * (1 + 0.5 * sin(2 * t))"}})


def errors_of_dormand_prince(step, count, share=None):
    """In I and in the flows, after these steps or at a share of the last. No scenario can fix this stepper's step."""
    system = bind(as_scenario(SEASONAL))
    system.begin()
    system.timeline.enter(0.0)
    sites, states = system.space.sites, States(len(system.equations.rows), system.space.sites)
    states.now[: len(system.start), :sites] = system.start
    stepper, passed = DormandPrince(system, states, Gauge(system, states.now, clip=False)), 0
    for index in range(count):
        stepper.attempt(index * step, 3 * step)  # one that is rejected leaves no trace
        through, state = stepper.attempt(index * step, step).passed, states.new
        if share:
            state, through = stepper.between(share)
        passed += through
        states.swap()
    end = step * (share or count)
    people, flows = Twin(SEASONAL | {"time": {"end": end, "every": end}}).solve(tolerance=1e-13)
    return np.abs(state[1, :sites] - people["I"]).mean(), np.abs(passed - list(flows.values())).sum()


def test_dormand_prince_is_of_fifth_order(record_property):
    found = orders([errors_of_dormand_prince(2 / count, count) for count in (8, 16, 32)])
    record_property("orders", found)
    np.testing.assert_allclose(found[-1], 5, atol=0.3)


@pytest.mark.parametrize("share", [0.3, 0.8])
def test_its_interpolant_errs_by_the_fifth_power_of_a_step(record_property, share):
    found = orders([errors_of_dormand_prince(step, 1, share) for step in (0.2, 0.1, 0.05)])
    record_property("orders", found)
    np.testing.assert_allclose(found[-1], 5, atol=0.3)

"""Each stepper has its order, on a nonlinear epidemic whose coefficients change in time."""

import numpy as np
import pytest
from numerics.scenarios import LAKE, boxed, orders, run, wandering
from numerics.twin import Twin


@pytest.mark.parametrize(("method", "order"), [("explicit", 4), ("implicit", 3), ("adi", 2)])
@pytest.mark.parametrize("scenario", [wandering(LAKE, 0.1), boxed(0.3)], ids=["plane", "box"])
def test_order(record_property, scenario, method, order):
    twin = Twin(scenario)
    people, passed = twin.solve(tolerance=1e-13)
    results = [run(scenario, method=method, step=step).isel(time=-1) for step in (0.05, 0.025, 0.0125)]
    fields = orders([np.abs(each["I"].values.ravel()[twin.cells.inside] - people["I"]).mean() for each in results])
    counts = orders([np.abs(each["cumulative"].values - list(passed.values())).sum() for each in results])
    record_property("orders", (fields, counts))
    assert fields[-1] == pytest.approx(order, abs=0.1)
    assert counts[-1] >= order - 0.1

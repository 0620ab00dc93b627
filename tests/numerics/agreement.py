"""The comparison of a compiled run with its twin."""

import numpy as np
from numerics.scenarios import run
from numerics.twin import Twin


def assert_agrees(scenario, methods=("explicit",), within=2e-6):
    twin = Twin(scenario)
    people, passed = twin.solve()
    for method in methods:
        result = run(scenario, method=method, tolerance=1e-9).isel(time=-1)
        for name, expected in people.items():
            found, label = result[name].values.ravel(), f"{name} by {method}"
            assert np.array_equal(np.isnan(found), ~twin.cells.inside)
            np.testing.assert_allclose(found[twin.cells.inside], expected, 0, within * expected.max(), err_msg=label)
            total = result["total"].sel(compartment=name)
            np.testing.assert_allclose(total, expected @ twin.cells.volume, within, err_msg=label)
        for name, expected in passed.items():
            np.testing.assert_allclose(result["cumulative"].sel(flow=name), expected, within, err_msg=method)

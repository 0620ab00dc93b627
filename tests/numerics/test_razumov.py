"""Razumov's thesis, against values recomputed by other programs: its own tables have misprints."""

import numpy as np
import pytest
from numerics.papers import example, total

NEUMANN = {"a": 0.1, "q": 0.1, "time__end": 1.5, "space__boundary": "closed"}
NEUMANN |= {"initial__U": "10 * cos(pi * x) * cos(pi * y)"}
PATCHES = {
    "initial__S": "0.95 / 80 * (abs(x - 25) < 10) * (abs(y - 25) < 2)",
    "initial__I": "0.05 / 16 * (abs(x - 11) < 2) * (abs(y - 25) < 2)",
}
MOBILITY = {"none": {"D0": 0}, "1e5": {"alpha": 1e5}}
# S(20), I(20), S(100), I(100), R(100) and the peak of I, extrapolated from cells of 0.5 and 0.25.
TOTALS = {
    ("A", "none"): "0.69926 0.13701 0.29610 0.00416 0.69974 0.16197",
    ("A", "1e5"): "0.7093 0.1291 0.4171 0.0022 0.5806 0.1394",
    ("B", "none"): "0.9399 0.0121 0.317 0.081 0.603 0.116",
}


@pytest.mark.parametrize(
    ("changes", "growth", "errors"),
    [
        ({}, 15 * (0.3 - 0.02 * np.pi**2), [6.06549e-3, 1.52077e-3, 3.80468e-4]),
        (NEUMANN, 1.5 * (0.1 - 0.2 * np.pi**2), [6.04412e-3, 1.51538e-3, 3.79117e-4]),
    ],
    ids=["table 1", "table 2"],
)
@pytest.mark.slow(but=1)
def test_the_errors_of_the_scheme(record_property, changes, growth, errors):
    found = []
    for finer in (1, 2, 4):
        u = example("razumov-adi", space__cell_size=0.05 / finer, solver__step=0.01 / finer, **changes)["U"].values
        found.append(np.abs(u[-1] - u[0] * np.exp(growth)).max() / np.abs(u[-1]).max())
    record_property("errors", found)
    np.testing.assert_allclose(found, errors, rtol=1e-5)


@pytest.mark.parametrize(("case", "mobility"), TOTALS)
@pytest.mark.slow(but=1)
def test_the_totals_of_the_nonlocal_model(record_property, case, mobility):
    """To 1%, or to the rounding of the reference where that is more."""
    changes = MOBILITY[mobility] | (PATCHES | {"space__cell_size": 0.25} if case == "B" else {})
    result = example("razumov-nonlocal", **changes)
    found = [total(result, name, time) for name, time in zip("SISIR", (20, 20, 100, 100, 100), strict=True)]
    found.append(total(result, "I").max())
    record_property("totals", np.round(found, 5))
    for each, text in zip(found, TOTALS[case, mobility].split(), strict=True):
        assert each == pytest.approx(float(text), rel=0.01, abs=0.5 * 10.0 ** (2 - len(text)))

"""The weights of kernels, on each of the paths that sum them."""

import numpy as np
import pytest
from numerics.scenarios import BOX, DISC, LAKE, LINE, PLANE, contact_of
from numerics.twin import Cells, integral, kernel_function, kernel_matrix
from scipy.stats import ncx2

SPACES = {
    "line": LINE,
    "long line": {"x": [0, 6], "cells": [401]},
    "long ring": {"x": [0, 6], "cells": [333], "boundary": "periodic"},
    "lake": LAKE,
    "wide lake": LAKE | {"cells": [37, 22]},
    "torus": PLANE | {"cells": [32, 21], "boundary": "periodic"},
    "box": BOX | {"cells": [11, 8, 7]},
    "tube": BOX | {"boundary": {"z": "periodic"}, "mask": "x + y + z > 1"},
}
SMOOTH = {
    "short exponential": {"shape": "exponential", "length": 0.08},
    "exponential": {"shape": "exponential", "length": 0.6, "normalize": False},
    "short gaussian": {"shape": "gaussian", "length": 0.25},
    "long gaussian": {"shape": "gaussian", "length": 3, "normalize": False},
    "power": {"shape": "power", "length": 0.8, "exponent": 7},
    "bell": {"shape": "1 / (1 + s^2)^4", "length": 1.2},
    "hollow": {"shape": "s^2 * exp(-s^2)", "length": 1.3},
    "downwind": {"shape": "exp(-s^2 + 0.8 * dx)", "length": 1},
}


def column(space, site, contact, **solver):
    """The contact that one cell of people makes."""
    cells = Cells(space)
    tests = (f"(abs({a} - {cells.names[a][site]}) < {h / 2})" for a, h in zip(cells.axes, cells.spacing, strict=True))
    return contact_of(space, " * ".join(tests), {"kind": "kernel"} | contact, **solver).values.ravel()[cells.inside]


@pytest.mark.parametrize("shape", SMOOTH)
@pytest.mark.parametrize("space", SPACES)
@pytest.mark.slow(but=14)
def test_weights_are_those_of_the_twin(space, shape):
    """A sum of Gaussians matches to 2e-4; in the tail, that over the fourth root of what lies beyond.

    As much again is allowed for the coarser grids on which the wide Gaussians are summed.
    """
    space, contact = SPACES[space], SMOOTH[shape]
    expected = kernel_matrix(Cells(space), contact)[:, 7]
    found = column(space, 7, contact)
    beyond = ((expected <= expected[:, None]) @ expected / expected.sum()).clip(1e-30)
    assert found.min() >= 0
    assert np.abs(found - expected).sum() <= 2e-4 * expected.sum()
    assert (np.abs(found - expected) <= 2 * 2e-4 * beyond**-0.25 * expected + 1e-9 * expected.max()).all()


@pytest.mark.parametrize("cells", [0.8, 1, 1.6, 2.5, 4])
@pytest.mark.parametrize("axes", [{}, {"y": [0, 16]}], ids=["line", "strip"])
@pytest.mark.slow(but=3)
def test_a_sum_of_gaussians_lays_no_floor_far_beyond_the_kernel(axes, cells):
    space = {"x": [0, 1200], "cells": [1200, 16][: 1 + len(axes)]} | axes
    met = contact_of(space, "x < 2", {"kind": "kernel", "shape": "exponential", "length": cells})
    assert met.sel(x=25 * cells, method="nearest").min() > 0
    assert met.sel(x=slice(100 * cells, None)).max() == 0


@pytest.mark.parametrize("shape", ["exp(-dx^2 - 3 * (dy - 0.4)^2)", "exp(-dx^2 - dx * dy - dy^2 + 0.5 * dy)"])
@pytest.mark.parametrize("space", ["lake", "torus"])
@pytest.mark.slow(but=1)
def test_a_kernel_in_dx_and_dy_points_from_the_infected_to_the_exposed(space, shape):
    expected = kernel_matrix(Cells(SPACES[space]), {"shape": shape})[:, 40]
    np.testing.assert_allclose(column(SPACES[space], 40, {"shape": shape}), expected, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("shape", ["exponential", "short gaussian", "hollow", "bell"])
def test_weights_on_a_disc_are_those_of_the_twin(shape):
    expected = kernel_matrix(Cells(DISC), SMOOTH[shape])
    for site in (0, 11, 29):
        np.testing.assert_allclose(column(DISC, site, SMOOTH[shape]), expected[:, site], rtol=1e-3, atol=1e-9)


@pytest.mark.parametrize("length", [1e-3, 0.4, 7])
@pytest.mark.parametrize("shape", ["exponential", "gaussian", "disc", "power"])
@pytest.mark.parametrize("space", [LINE, PLANE, BOX], ids=["1", "2", "3"])
@pytest.mark.slow(but=8)
def test_a_kernel_keeps_its_integral_whatever_its_length(space, shape, length):
    contact = {"kind": "kernel", "shape": shape, "length": length} | ({"exponent": 4} if shape == "power" else {})
    dimensions = len(space["cells"])
    unit = {"exponential": (2, 2 * np.pi, 8 * np.pi), "disc": (2, np.pi, 4 * np.pi / 3)}
    unit |= {"gaussian": (2 * np.pi) ** np.array([0.5, 1, 1.5]), "power": (2 / 3, np.pi / 3, 4 * np.pi / 3)}
    found = contact_of(space | {"boundary": "periodic"}, 1, contact | {"normalize": False})
    np.testing.assert_allclose(found, unit[shape][dimensions - 1] * length**dimensions, rtol=1e-6)


@pytest.mark.parametrize("length", [1e-3, 0.1, 0.5])
@pytest.mark.parametrize("shape", ["exponential", "gaussian", "disc"])
def test_a_kernel_keeps_its_integral_on_a_disc(shape, length):
    found = contact_of({"r": [0, 20], "cells": [60]}, 1, {"kind": "kernel", "shape": shape, "length": length})
    np.testing.assert_allclose(found[:15], 1, rtol=1e-6)


@pytest.mark.parametrize("space", [{"r": [0, 8], "cells": [160]}, {"x": [-8, 8], "y": [-8, 8], "cells": [160, 160]}])
def test_a_disc_kernel_counts_the_people_within_its_radius(space):
    found = contact_of(space, "exp(-r^2 / 2) / (2 * pi)", {"kind": "kernel", "shape": "disc", "length": 1.23})
    expected = ncx2.cdf(1.23**2, 2, sum(found[axis] ** 2 for axis in found.dims)) / (np.pi * 1.23**2)
    np.testing.assert_allclose(found, expected, atol=2e-3 * expected.max())


def test_a_heavy_tail_loses_what_falls_outside_the_line():
    contact = {"kind": "kernel", "shape": "power", "length": 1, "exponent": 1.5}
    found = contact_of({"x": [0, 50], "cells": [1000]}, 1, contact)
    assert integral(kernel_function(contact), 1) == pytest.approx(4, rel=1e-5)
    np.testing.assert_allclose(found, 1 - ((1 + found.x) ** -0.5 + (51 - found.x) ** -0.5) / 2, rtol=1e-3)

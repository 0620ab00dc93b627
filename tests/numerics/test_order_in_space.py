"""The error in L1 falls with the square of the cell size: against closed forms, or else against finer grids."""

import numpy as np
import pytest
from numerics.scenarios import KERNEL, SIS, contact_of, epidemic, on_grid, orders, run, spreading, workday
from numerics.twin import Cells, value
from scipy.linalg import expm
from scipy.special import erf, j0, jn_zeros
from scipy.stats import ncx2

WAVES = {"closed": "cos(pi * {})", "absorbing": "sin(pi * {})", "periodic": "sin(pi * {} + 1)"}


def refined(space, levels=3):
    return [space | {"cells": [count * 2**level for count in space["cells"]]} for level in range(levels)]


def cube(dimensions, boundary="closed"):
    return {name: [0, 2] for name in "xyz"[:dimensions]} | {"cells": [12, 8, 10][:dimensions], "boundary": boundary}


def final(scenario, name="U"):
    return run(scenario, method="adi", step=scenario["time"]["end"] / 200)[name][-1]


@pytest.fixture
def assert_second_order(record_property):
    def check(space, solve, exact):
        errors = []
        for each in refined(space):
            cells = Cells(each)
            expected = exact(**cells.names) if callable(exact) else value(exact, cells.names)
            errors.append(np.abs(solve(each).values.ravel()[cells.inside] - expected) @ cells.volume)
        record_property("orders", orders(errors))
        assert orders(errors)[-1] >= 1.9

    return check


@pytest.mark.parametrize("boundary", WAVES)
@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.slow(but=3)
def test_diffusion(assert_second_order, dimensions, boundary):
    wave, d = " * ".join(map(WAVES[boundary].format, "xyz"[:dimensions])), [0.1, 0.05, 0.02][:dimensions]
    assert_second_order(
        cube(dimensions, boundary),
        lambda space: final(spreading(space, wave, 1, diffusion=d)),
        f"{wave} * exp(-pi^2 * {sum(d)})",
    )


def test_diffusion_round_a_corner(assert_second_order):
    wave = "cos(pi * x) * cos(2 * pi * y)"
    assert_second_order(
        cube(2) | {"mask": "(x < 1) + (y < 1)"},
        lambda space: final(spreading(space, wave, 1, diffusion=[0.02, 0.02])),
        f"{wave} * exp(-pi^2 * 0.1)",
    )


@pytest.mark.parametrize(("boundary", "k"), [("closed", jn_zeros(1, 1)[0]), ("absorbing", jn_zeros(0, 1)[0])])
def test_diffusion_on_a_disc(assert_second_order, boundary, k):
    assert_second_order(
        {"r": [0, 1], "cells": [12], "boundary": boundary},
        lambda space: final(spreading(space, j0(k * Cells(space).names["r"]), 1, diffusion=0.1)),
        lambda r: j0(k * r) * np.exp(-0.1 * k**2),
    )


def test_diffusion_that_varies_by_place(assert_second_order):
    assert_second_order(
        {"x": [-1, 1], "cells": [16]},
        lambda space: final(spreading(space, "5 * x^3 - 3 * x", 0.1, diffusion="1 - x^2")),
        "(5 * x^3 - 3 * x) * exp(-1.2)",
    )


def test_diffusion_that_keeps_the_population(assert_second_order):
    def ill(t):
        return f"0.5 * exp(x) + 0.2 * exp(x / 2 - (pi^2 + 0.25) * {t}) * (cos(pi * x) + sin(pi * x) / (2 * pi))"

    def solve(space):
        movement = {"diffusion": 1, "keep_population": True}
        return final(on_grid(SIS, space, {"I": ill(0)}, 0.1, dict.fromkeys("abg", 0), movement=movement), "I")

    assert_second_order(cube(1) | {"population": "exp(x)"}, solve, ill(0.1))


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_drift(assert_second_order, dimensions):
    velocity = [0.5, -0.3, 0.2][:dimensions]

    def wave(t):
        return f"sin(pi * ({' + '.join(f'{name} - {v * t}' for name, v in zip('xyz', velocity, strict=False))}))"

    assert_second_order(
        cube(dimensions, "periodic") | {"cells": [16, 16, 10][:dimensions]},
        lambda space: run(spreading(space, wave(0), 0.5, velocity=velocity))["U"][-1],
        wave(0.5),
    )


def test_drift_on_a_disc(assert_second_order):
    assert_second_order(
        {"r": [0, 8], "cells": [40]},
        lambda space: final(spreading(space, "exp(-r^2)", 1, velocity="0.4 * r")),
        "exp(-0.8 - r^2 * exp(-0.8))",
    )


@pytest.mark.parametrize("form", ["flux", "telegraph"])
@pytest.mark.parametrize("boundary", ["closed", "periodic"])
def test_relaxation(assert_second_order, form, boundary):
    q, tau, decay, wave = 0.3, 0.5, 0.2 * np.pi**2, " * ".join(map(WAVES[boundary].format, "xy"))
    matrix = [[q, -1], [decay / tau, -1 / tau]] if form == "flux" else [[0, 1], [(q - decay) / tau, -1 / tau]]
    assert_second_order(
        cube(2, boundary),
        lambda space: final(spreading(space, wave, 1, q, diffusion=0.1, relaxation=tau, relaxation_form=form)),
        f"{wave} * {expm(matrix)[0, 0]}",
    )


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_gaussian_kernel(assert_second_order, dimensions):
    assert_second_order(
        cube(dimensions),
        lambda space: contact_of(space, 1, {"kind": "kernel", "shape": "gaussian", "length": 0.5**1.5}),
        lambda **at: np.prod([(erf(2 * x) + erf(4 - 2 * x)) / 2 for x in at.values()], axis=0),
    )


def test_gaussian_kernel_on_a_disc(assert_second_order):
    assert_second_order(
        {"r": [0, 2], "cells": [10]},
        lambda space: contact_of(space, 1, {"kind": "kernel", "shape": "gaussian", "length": 0.5}),
        lambda r: ncx2.cdf(16, 2, 4 * r**2),
    )


def test_a_disc_kernel_on_a_disc(assert_second_order):
    assert_second_order(
        {"r": [0, 8], "cells": [20]},
        lambda space: contact_of(space, "exp(-r^2 / 2) / 2", {"kind": "kernel", "shape": "disc", "length": 0.8}),
        lambda r: ncx2.cdf(0.64, 2, r**2) / 0.64,
    )


@pytest.mark.parametrize("shape", ["exponential", "disc"])
def test_kernels_with_a_cusp_or_an_edge(assert_second_order, shape):
    k = np.pi * 0.37
    assert_second_order(
        cube(1, "periodic") | {"cells": [6]},  # finer grids reach the accuracy of the weights
        lambda space: contact_of(space, "1 + sin(pi * x)", {"kind": "kernel", "shape": shape, "length": 0.37}),
        f"1 + sin(pi * x) * {np.sin(k) / k if shape == 'disc' else 1 / (1 + k**2)}",
    )


@pytest.mark.parametrize(
    "sections",
    [
        {"contact": KERNEL | {"shape": "exponential"}},
        {"contact": workday("x") | {"shape": "exponential"}},
        {"contact": {"kind": "diffusive", "variance": 0.02}},
        {"movement": {"diffusion": {"I": "0.02 + 0.05 * I"}}},
    ],
    ids=["kernel", "commuting", "diffusive", "diffusion by state"],
)
@pytest.mark.slow(but=2)
def test_an_epidemic_against_finer_grids(record_property, sections):
    """The start is flat at the walls: otherwise its Laplacian is not bounded."""
    initial = {"S": "2 + cos(pi * x / 2)", "I": "0.2 + 0.1 * cos(pi * x) * cos(pi * y / 2)"}
    scenarios = [epidemic(space, initial=initial, **sections) for space in refined(cube(2), 3)]
    found = [run(scenario, method="explicit", tolerance=1e-7)["I"][-1] for scenario in scenarios]
    errors = [np.abs(found[k].values - found[k + 1].coarsen(x=2, y=2).mean().values).mean() for k in range(2)]
    record_property("orders", orders(errors))
    assert orders(errors)[-1] >= 1.9

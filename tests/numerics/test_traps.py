"""Plausible wrong answers: a front that ignites ahead, negative people, lost people and empty cells."""

import re

import numpy as np
import pytest
from numerics.scenarios import KERNEL, LAKE, LINE, METHODS, PLANE, drifting, epidemic, front, run, wandering, workday
from scipy.optimize import minimize_scalar

import epifront

# The mean of exp(s x) under each kernel of length 1, along one axis of the plane.
MOMENTS = {"gaussian": lambda s: np.exp(s**2 / 2), "exponential": lambda s: (1 - s**2) ** -1.5}


@pytest.mark.parametrize(("shape", "size"), [("gaussian", 0.5), ("gaussian", 0.125), ("exponential", 0.25)])
@pytest.mark.slow(but=1)
def test_a_front_keeps_its_speed_for_a_hundred_generations(record_property, shape, size):
    """It lags behind c t by 3 ln t / (2 s), where exp(−s x) is its leading edge."""
    slowest = minimize_scalar(lambda s: (2 * MOMENTS[shape](s) - 1) / s, bounds=(0.01, 0.99), method="bounded")
    space = {"x": [0, 640], "y": [0, 8 * size], "cells": [round(640 / size), 8], "boundary": {"y": "periodic"}}
    result = run(
        epidemic(space, contact={"kind": "kernel", "shape": shape, "length": 1})
        | {"parameters": {"a": 2, "b": 0, "g": 1}, "time": {"end": 100, "every": 50}}
        | {"initial": {"S": "1 - 0.5 * (x < 4)", "I": "0.5 * (x < 4)"}}
    )
    ill = result["I"].mean("y")
    early, late = front(ill[1], 0.25), front(ill[2], 0.25)
    speed = (late - early + 1.5 / slowest.x * np.log(2)) / 50
    record_property("speed", (speed, slowest.fun))
    assert speed == pytest.approx(slowest.fun, rel=0.003)
    assert ill[2].where(ill.x > late + 100).max() < 1e-15


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow(but=2)
def test_nobody_is_lost_or_negative_and_empty_cells_stay_empty(method):
    """One cell is ill, the population spans six decades, and part of the grid has nobody."""
    population = "10^(3 * sin(3 * x + y)) * (x < 5)"
    scenario = wandering(LAKE | {"cells": [45, 33]}, 0.01) | {
        "parameters": {"a": 0.01, "b": 3, "g": 1},
        "initial": {"S": population, "I": "5 * (abs(x - 1) < 0.05) * (abs(y) < 0.05)"},
        "time": {"end": 6, "every": 0.07},
    }
    result = run(scenario, method=method)
    assert min(result["S"].min(), result["I"].min()) >= 0
    np.testing.assert_allclose(result["total"].sum("compartment"), result["total"][0].sum(), rtol=1e-12)
    ill, (infected, recovered) = result["total"].sel(compartment="I"), result["cumulative"].T
    np.testing.assert_allclose(ill - ill[0], infected - recovered, atol=1e-11 * float(infected[-1]))
    assert result["I"].where(result.x > 5.1).max() == 0


@pytest.mark.parametrize("contact", [KERNEL, workday("x") | {"venue": "1 + 0 * x", "stay_home": {"S": 0.3, "I": 0.3}}])
def test_prevalence_is_even_among_few_people_beside_many(contact):
    """Where a tenth of everyone is ill, all meet a prevalence of a tenth, however lonely they are."""
    population = "(1e6 * (x < 1) + 1e-6 * (x > 5))"
    scenario = epidemic(PLANE | {"cells": [60, 40]}, contact=contact | {"shape": "exponential", "length": 0.1})
    scenario |= {"initial": {"S": f"0.9 * {population}", "I": f"0.1 * {population}"}}
    result = run(scenario | {"parameters": {"a": 0, "b": 1, "g": 0}}, tolerance=1e-8)
    expected = result["population"] / (1 + 9 * np.exp(-2))
    np.testing.assert_allclose(result["I"][-1], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("method", "scenario"),
    [
        ("explicit", wandering(PLANE, 5) | {"parameters": {"a": 0, "b": 0, "g": 0.4}}),  # so that D does not grow
        *(
            (method, epidemic(LINE, contact=KERNEL, parameters={"a": 0.3, "b": 0.7, "g": 200}))
            for method in ("explicit", "adi")
        ),
        *((method, drifting(PLANE, 9)) for method in ("explicit", "implicit", "adi")),
    ],
)
@pytest.mark.slow(but=2)
def test_an_unstable_step_is_refused_with_one_that_works(method, scenario):
    with pytest.raises(epifront.InputError, match="unstable") as refusal:
        run(scenario, method=method, step=0.5)
    safe = float(re.search(r"safe step.* is ([\d.e-]*\d)", str(refusal.value))[1])
    found, expected = run(scenario, method=method, step=safe), run(scenario, method=method)
    np.testing.assert_allclose(found["I"][-1], expected["I"][-1], atol=0.1 * float(expected["I"].max()))

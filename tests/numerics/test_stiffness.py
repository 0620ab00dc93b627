"""``auto`` takes few steps on stiff problems, and is as close as promised whatever the interval between outputs."""

import numpy as np
import pytest
from numerics.scenarios import PLANE, on_grid, run, steps
from numerics.twin import Cells, kernel_matrix
from scipy.integrate import solve_ivp

FLOWS = {"infection": "S -> E: beta * contact(I)", "onset": "E -> I: sigma", "recovery": "I -> R: gamma"}


def converged(times, start, beta, sigma, gamma, meeting, moving):
    """The totals of S, E, I and R, with a matrix for contact and one for movement."""
    one, still = np.eye(len(meeting)), np.kron(np.eye(4), moving)
    linear = still + np.kron([[0, 0, 0, 0], [0, -sigma, 0, 0], [0, sigma, -gamma, 0], [0, 0, gamma, 0]], one)

    def change(t, flat):
        s, _, i, _ = flat.reshape(4, -1)
        return linear @ flat + np.kron([-1, 1, 0, 0], beta * s * (meeting @ i))

    def jacobian(t, flat):
        s, _, i, _ = flat.reshape(4, -1)
        slopes = beta * np.c_[np.diag(meeting @ i), 0 * one, s[:, None] * meeting, 0 * one]
        return linear + np.kron([[-1], [1], [0], [0]], slopes)

    found = solve_ivp(change, times[[0, -1]], start.ravel(), "LSODA", times, jac=jacobian, rtol=1e-11, atol=1e-20).y
    return found.T.reshape(len(times), 4, -1).sum(axis=2)


@pytest.mark.parametrize("every", [0.37, 10, 150])
@pytest.mark.parametrize("sigma", [0.3, 3e5])
@pytest.mark.slow(but=2)
def test_a_fast_stage_in_one_town(record_property, sigma, every):
    parameters, time = {"beta": 0.5, "sigma": sigma, "gamma": 0.2}, {"end": 150, "every": every}
    result = run({"model": {"flows": FLOWS}, "parameters": parameters, "initial": {"S": 1, "I": 1e-6}, "time": time})
    expected = converged(result.time.values, np.array([1, 0, 1e-6, 0]), 0.5, sigma, 0.2, np.eye(1), 0 * np.eye(1))
    record_property("steps", (steps(result), np.abs(result["total"].values[1:] / expected[1:] - 1).max()))
    np.testing.assert_allclose(result["total"], expected, rtol=1e-5, atol=1e-18)
    assert steps(result) < 20_000  # an explicit method needs millions


@pytest.mark.parametrize("every", [0.37, 80])
@pytest.mark.parametrize(("sigma", "diffusion"), [(3e5, 0.01), (0.3, 1e3), (3e5, 1e3)])
@pytest.mark.slow(but=2)
def test_a_fast_stage_and_fast_diffusion_on_a_grid(record_property, sigma, diffusion, every):
    space, contact = PLANE | {"cells": [8, 6]}, {"kind": "kernel", "shape": "gaussian", "length": 0.6}
    cells, initial = Cells(space), {"S": "1 + 0.1 * x", "I": "1e-4 * (x < 1) * (y > 1)"}
    scenario = on_grid({"flows": FLOWS}, space, initial, 80, {"beta": 0.5, "sigma": sigma, "gamma": 0.2})
    scenario |= {"contact": contact, "movement": {"diffusion": diffusion}, "time": {"end": 80, "every": every}}
    result, one = run(scenario), np.eye(cells.size)
    laplacian = sum((one[cells.beside(k, step)] - one) / cells.spacing[k] ** 2 for k in (0, 1) for step in (1, -1))
    start = np.array([result[name][0] for name in "SEIR"]).reshape(4, -1)
    totals = converged(result.time.values, start, 0.5, sigma, 0.2, kernel_matrix(cells, contact), diffusion * laplacian)
    expected = totals * cells.volume[0]
    record_property("steps", (steps(result), np.abs(result["total"].values[1:] / expected[1:] - 1).max()))
    np.testing.assert_allclose(result["total"], expected, rtol=1e-3, atol=1e-18)
    assert steps(result) < 3000  # an explicit method needs 100,000 or more

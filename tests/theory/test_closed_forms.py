"""The closed forms against the papers' recomputed values, their equations, and an independent solution."""

import functools
import math
import warnings

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from epifront import InputError, ResultWarning
from epifront._theory.closed.squares import critical_focus
from epifront.closed_forms import (
    rassadin_sis,
    spreading_square,
    square_focus,
    square_focus_centre,
    square_focus_total,
)

pytestmark = pytest.mark.filterwarnings("error")

FOCUS = {"half_width": 1, "diffusion": 0.3, "growth_rate": 0.172}
THREE = [{"at": at, "width": 10, "odds": odds} for at, odds in (([20, 15], 0.6), ([-15, 10], 0.4), ([0, -15], 0.2))]
scaled = functools.partial(rassadin_sis, transmission_rate=1, recovery_rate=0, diffusion=1)


def one(width=10, odds=0.3):
    return [{"at": 0, "width": width, "odds": odds}]


def start_of(foci):
    def shares(*position):
        odds = 0
        for focus in foci:
            centre = np.broadcast_to(focus["at"], len(position))
            squared = sum((along - at) ** 2 for along, at in zip(position, centre, strict=True))
            odds = odds + focus["odds"] * np.exp(-squared / focus["width"] ** 2)
        return odds / (1 + odds)

    return shares


def residual(solution, point, *, diffusion, velocity=0, reaction=lambda value: 0, step=1e-3):
    """Of u_t + V · ∇u = D ∇²u + reaction, at (t, x, …)."""
    here = solution(*point)
    after, before = (np.array([solution(*(point + h * unit)) for unit in np.eye(len(point))]) for h in (step, -step))
    slopes, curvatures = (after - before) / (2 * step), (after - 2 * here + before) / step**2
    return slopes[0] + np.sum(velocity * slopes[1:] - diffusion * curvatures[1:]) - reaction(here)


@functools.cache
def fisher(dimensions, eps, tau=4):
    """u_τ = ∇²u + u (1 − u) from one round focus, by differences of the fourth order."""
    step = 0.02 / math.sqrt(eps)
    radius = (np.arange(300) + 0.5) * step

    def change(_, share):
        padded = np.r_[share[1::-1], share, 0, 0]
        slope = np.correlate(padded, [1, -8, 0, 8, -1]) / (12 * step)
        curvature = np.correlate(padded, [-1, 16, -30, 16, -1]) / (12 * step**2)
        return curvature + (dimensions - 1) * slope / radius + share * (1 - share)

    start = start_of(one(eps**-0.5))(radius)
    return radius, solve_ivp(change, (0, tau), start, rtol=1e-10, atol=1e-13).y[:, -1]


def test_sokolovskys_recomputed_values():
    assert square_focus(10, 0, 0, **FOCUS) == pytest.approx(0.560860, abs=1e-6)
    assert critical_focus(2) == pytest.approx(0.510355, abs=1e-6)
    centre = square_focus_centre([0.2097, 9.3038], half_width=2, diffusion=1, growth_rate=0.1)
    assert centre == pytest.approx([1.01708, 0.32332], abs=1e-5)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_centre_dips_just_below_the_critical_focus(dimensions):
    rates = critical_focus(dimensions) * np.array([[0.999], [1.001]])
    centre = square_focus_centre(
        np.linspace(0, 3, 3000), half_width=2, diffusion=1, growth_rate=rates, dimensions=dimensions
    )
    assert (np.diff(centre) < 0).any(axis=1).tolist() == [True, False]


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_squares_solve_their_equations(dimensions):
    point, diffusion = np.array([2, 0.7, -1.2, 0.4])[: dimensions + 1], np.array([0.3, 0.5, 0.1])[:dimensions]
    given = {"half_width": [1, 2, 0.5][:dimensions], "diffusion": diffusion, "density": 3}

    def wind(t):
        return np.array([0.5, math.sin(t), -0.1 * t])[:dimensions]

    focus = functools.partial(square_focus, growth_rate=0.2, **given)
    square = functools.partial(spreading_square, velocity=wind, **given)
    assert abs(residual(focus, point, diffusion=diffusion, reaction=lambda value: 0.2 * value)) < 1e-6
    assert abs(residual(square, point, diffusion=diffusion, velocity=wind(2))) < 1e-6


def test_the_total_is_the_integral():
    x, given = np.arange(-20, 20, 0.25), {"half_width": [1, 2], "growth_rate": 0.172, "density": 5}
    field = square_focus(10, x, x[:, None], diffusion=0.3, **given)
    assert field.sum() / 16 == pytest.approx(square_focus_total(10, **given), rel=1e-10)
    assert square_focus_total(0, half_width=2, growth_rate=1, dimensions=3) == 64


def test_a_square_is_right_at_the_start_and_far_out():
    assert square_focus(0, [-2, -1, 0, 0.999, 1.001], **FOCUS).tolist() == [0, 0.5, 1, 1, 0]
    exact = quad(lambda source: math.exp(1000 - (64 - source) ** 2 / 4) / math.sqrt(4 * math.pi), -1, 1)[0]
    assert square_focus(1, [-64, 64], half_width=1, diffusion=1, growth_rate=1000) == pytest.approx(exact, rel=1e-10)


def test_rassadins_square():
    t = np.array([0.001, 0.005, 0.01])
    found = spreading_square(t, 0.8 + 30 * t, -20 * t, half_width=1, diffusion=1, velocity=[30, -20])
    assert found == pytest.approx([0.999996, 0.977250, 0.921350], abs=1e-6)


def test_rassadins_recomputed_values():
    warnings.simplefilter("ignore", ResultWarning)
    assert scaled([4, 8, 12], 0, 0, foci=one()) == pytest.approx([0.933863, 0.998526, 0.999970], abs=1e-6)
    radii = [brentq(lambda r, t=t: scaled(t, r, 0, foci=one()) - 0.5, 0, 500) for t in (4, 8, 12, 200)]
    assert radii == pytest.approx([17.5249, 29.3331, 39.2402, 420.64], rel=2e-5)
    x = np.arange(-100, 101)
    fields = scaled(np.array([0, 2, 4, 6])[:, None, None], x, x[:, None], foci=THREE)
    assert fields[1:, 100, 100] == pytest.approx([0.241254, 0.724154, 0.955216], abs=1e-6)
    assert fields.sum(axis=(1, 2)) == pytest.approx([310.144, 1272.04, 2901.42, 4529.87], rel=5e-6)


@pytest.mark.parametrize(("eps", "errors"), [(0.01, [3.323e-2, 1.862e-3]), (0.001, [3.992e-3, 2.496e-5])])
def test_the_recomputed_errors(eps, errors):
    radius, exact = fisher(2, eps)
    found = [np.abs(scaled(4, radius, 0, foci=one(eps**-0.5), order=order) - exact).max() for order in (0, 1)]
    assert found == pytest.approx(errors, rel=3e-3)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_errors_are_of_the_first_and_second_order(dimensions):
    errors = []
    for eps in (1e-3, 2.5e-4):
        radius, exact = fisher(dimensions, eps)
        ray = [radius, 0, 0][:dimensions]
        errors.append([scaled(4, *ray, foci=one(eps**-0.5), order=order) - exact for order in (0, 1)])
    assert np.array(errors)[:, 0].min() > -1e-9
    wide, wider = np.abs(errors).max(axis=2)
    assert np.log(wide / wider) / math.log(4) == pytest.approx([1, 2], abs=0.04)


@pytest.mark.parametrize("order", [0, 1])
def test_the_residual_with_units_drift_and_unlike_foci_is_of_the_next_order(order):
    def wind(t):
        return np.array([0.5, math.sin(t)])

    def left(size):
        foci = [{"at": [0, 0], "width": size, "odds": 2}, {"at": [size, 0], "width": size / 2, "odds": 0.4}]
        rates = {"transmission_rate": 0.01, "recovery_rate": 0.3, "population": 80, "diffusion": 2}
        solution = functools.partial(rassadin_sis, foci=foci, velocity=wind, order=order, **rates)
        point = np.array([3, 1.5 + 1.2 * size, 1 - math.cos(3) + 0.3 * size])
        return residual(solution, point, diffusion=2, velocity=wind(3), reaction=lambda i: (0.5 - 0.01 * i) * i)

    assert math.log(left(100) / left(200), 4) == pytest.approx(order + 1, abs=0.05)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_a_function_and_an_array_agree_with_the_foci_that_they_sample(dimensions):
    foci = [
        {"at": [4, -3, 2][:dimensions], "width": 10, "odds": 0.6},
        {"at": [-6, 5, 0][:dimensions], "width": 12, "odds": 0.2},
    ]
    axes = [np.arange(-56 - 2 * k, 57, 1.6) for k in range(dimensions)]
    array = start_of(foci)(*np.meshgrid(*axes, indexing="ij")).T
    t, position = np.array([[0], [0.01], [4]]), np.random.default_rng(0).uniform(-15, 15, (dimensions, 20))
    expected = scaled(t, *position, foci=foci, order=1, velocity=0.5)
    assert expected[0] == pytest.approx(start_of(foci)(*position), abs=1e-6)
    for start in ({"initial": start_of(foci)}, {"initial": array, "grid": axes}):
        assert scaled(t, *position, order=1, velocity=0.5, **start) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("order", [0, 1])
def test_no_round_off_grows_in_the_tail(order):
    warnings.simplefilter("ignore", ResultWarning)
    x, y = np.linspace(0, 500, 26), np.array([[0], [30]])
    expected = scaled(200, x, y, foci=one(), order=order)
    assert expected.min() < 1e-30
    assert scaled(200, x, y, initial=start_of(one()), order=order) == pytest.approx(expected, rel=1e-6, abs=0)
    assert scaled(200, 1e5, 0, foci=one(), order=order) == 0


def test_an_even_start_grows_logistically_and_an_empty_one_stays_empty():
    assert scaled(3, [0, 5], initial=lambda x: 0.5, order=1) == pytest.approx(1 / (1 + math.exp(-3)))
    assert scaled(3, 0, 0, initial=lambda x, y: 0 * x, order=1) == 0


@pytest.mark.parametrize(
    ("t", "given", "words"),
    [
        (12, {"foci": one()}, "ε k t reaches 0.12"),
        (12, {"initial": start_of(one())}, "ε k t reaches 0.12"),
        (60, {"foci": one(), "order": 1}, "order 1 needs it below 0.5"),
        (0.1, {"foci": one(2)}, "ε = 0.25"),
        (1, {"foci": one(odds=1000)}, "0.999 of the endemic level"),
        (1, {"initial": lambda x: 1}, "taken to start just below"),
        (8, {"foci": one(), "half_width": 40}, "edge of the populated square"),
        (1, {"initial": start_of(one()), "grid": [np.arange(-10, 11)]}, "edge of the grid"),
        (1, {"initial": start_of(one()), "grid": [np.arange(-80, 81, 8)]}, "finer grid"),
    ],
)
def test_it_warns_outside_its_range(t, given, words):
    with pytest.warns(ResultWarning, match=words):
        assert 0 < scaled(t, 0, **given) <= 1


def test_the_populated_square_drifts_with_the_epidemic():
    assert scaled(8, 800, 0, foci=one(), half_width=60, velocity=[100, 0]) > 0.99


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: square_focus(-1, 0, **FOCUS), "t is -1; give 0 or more"),
        (lambda: square_focus(1, [0, np.nan], **FOCUS), "x holds nan"),
        (lambda: square_focus(1, "0", **FOCUS), "give a number"),
        (lambda: square_focus(1, 0, z=0, **FOCUS), "z is given without y"),
        (lambda: square_focus([1, 2], [0, 1, 2], **FOCUS), "do not broadcast"),
        (lambda: square_focus(1, 0, **FOCUS | {"half_width": [1, 2]}), "half_width has length 2"),
        (lambda: square_focus_centre(1, dimensions=4, **FOCUS), "give 1, 2 or 3"),
        (lambda: spreading_square(1, 0, half_width=1, diffusion=1, velocity=lambda t: [1, 2]), "velocity"),
        (lambda: scaled(1, 0), "give one of them"),
        (lambda: scaled(1, 0, foci=one(), recovery_rate=1), "dies out"),
        (lambda: scaled(1, 0, foci=one(), order=2), "give 0 or 1"),
        (lambda: scaled(1, 0, foci=[*one(0), {"at": 0}]), r"(?s)foci\[1\]: width is 0.*foci\[2\]"),
        (lambda: scaled(1, 0, initial=np.zeros(3)), "give grid"),
        (lambda: scaled(1, 0, initial=np.zeros(3), grid=[[0, 1, 3]]), "no regular x axis"),
        (lambda: scaled(1, 0, 0, initial=np.zeros((3, 2)), grid=[[0, 1, 2], [0, 1]]), "order y, x"),
        (lambda: scaled(1, 0, initial=lambda x: 2), "at most the population"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()

"""The least density, town, growth and focus that sustain infection, against closed forms."""

import math

import pytest
from pytest import approx
from theory.reference import ABSORBING, CROWDING, PERIODIC, SIS, grid, kernel, model, onset

DIFFUSION = {"diffusion": {"I": 2}}


def width(inside, outside):
    """Where cos(q x) meets exp(−m x), from q² and m²."""
    return 2 * math.atan(math.sqrt(outside / inside)) / math.sqrt(inside)


def town(country, **sections):
    space = {"population": f"where(abs(x - 10) < 2, 1, {country})"}
    return grid(
        model("S -> I: 0.5 * contact(I)", "I -> R: 0.2"), space, initial={"I": "0.001 * (abs(x - 10) < 1)"}, **sections
    )


def test_critical_density():
    scenario = grid(CROWDING, PERIODIC, axes=2, contact=kernel("exponential", 1.5, normalize=False))
    assert onset(scenario).critical_density == approx(0.4 / (2 * math.pi * 1.5**2), rel=1e-5)


def test_prevalence_has_no_critical_density():
    assert onset(grid(SIS, movement=DIFFUSION)).critical_density is None


@pytest.mark.parametrize(("half", "growth"), [(0.1, -0.0571), (0.15, 0.0769)])
def test_melnikovas_town(half, growth):
    space = {"x": [-2, 2], "population": f"where(abs(x) < {half}, 1, 0.3)"}
    flows, contact = model("S -> I: contact(I)", "I -> R: 0.5"), {"kind": "diffusive", "variance": 0.01}
    found = onset(grid(flows, space, cells=800, contact=contact))
    assert found.critical_width == approx(2 * 0.12121, rel=1e-3)
    assert found.critical_density == approx(0.5)
    assert found.growth_rate == approx(growth, abs=2e-4)
    assert (found.r0 > 1) == (growth > 0)


@pytest.mark.parametrize("country", [0, 0.1, 0.399])
def test_a_town_whose_infected_wander(country):
    found = onset(town(country, movement=DIFFUSION))
    assert found.critical_width == approx(width(0.3 / 2, (0.2 - 0.5 * country) / 2), rel=1e-3)


@pytest.mark.parametrize("country", [0, 0.1])
def test_a_town_with_an_exponential_kernel(country):
    """The force of infection F obeys F'' = (1 − R) F, with R the local reproduction number."""
    found = onset(town(country, contact=kernel("exponential")))
    assert found.critical_width == approx(width(1.5, 1 - 2.5 * country), rel=1e-3)


@pytest.mark.parametrize("axes", [1, 2])
def test_razumovs_critical_growth(axes):
    space, sections = ABSORBING | {"population": None}, {"initial": {"U": 1}, "movement": {"diffusion": 0.01}}
    found = onset(grid(model("-> U: 0.3 * U", signed=True), space, axes=axes, side=1, cells=60, **sections))
    assert found.critical_growth == approx(axes * 0.01 * math.pi**2, rel=1e-3)
    assert found.growth_rate == approx(0.3 - axes * 0.01 * math.pi**2, rel=1e-3)


def test_critical_growth_in_a_disc():
    disc = {"kind": "grid", "r": [0, 10], "cells": [100], "population": 1} | ABSORBING
    found = onset(grid(SIS, movement=DIFFUSION, initial={"I": 0.01}) | {"space": disc})
    assert found.critical_growth == approx(2 * (2.404826 / 10) ** 2, rel=1e-3)


@pytest.mark.parametrize("law", ["flux", "telegraph"])
def test_relaxation_leaves_the_critical_growth_as_it_is(law):
    movement = {"diffusion": {"I": 0.5}, "relaxation": {"I": 2}, "relaxation_form": law}
    found = onset(grid(model("-> I: 0.3 * I"), ABSORBING | {"population": None}, side=10, cells=60, movement=movement))
    assert found.critical_growth == approx(0.5 * (math.pi / 10) ** 2, rel=1e-3)


def test_sokolovskys_focus():
    """His g x0² / 4 D, at which the centre of a square just fails to dip, is 0.510355."""
    found = onset(grid(SIS, axes=2, movement={"diffusion": 2}))
    assert 0.3 * found.critical_focus**2 / (4 * 2) == approx(0.510355, rel=1e-5)

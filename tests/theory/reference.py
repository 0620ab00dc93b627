"""Small scenarios, and answers for them that owe nothing to the library."""

import math
from unittest import mock

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import i1

import epifront as ef


def model(*flows, **more):
    return {"flows": {f"flow{number}": flow for number, flow in enumerate(flows)}} | more


SIR = model("S -> I: 0.5 * prevalence(I)", "I -> R: 0.2")
SIS = model("S -> I: 0.5 * prevalence(I)", "I -> S: 0.2")
SEIS = model("S -> E: 0.5 * prevalence(I)", "E -> I: 0.3", "I -> S: 0.2")
CROWDING = model("S -> I: 0.5 * contact(I)", "I -> S: 0.2")
PERIODIC, ABSORBING = {"boundary": "periodic"}, {"boundary": "absorbing"}


def mixed(flows, **sections):
    return {"model": flows, "space": {"population": 1e6}, "initial": {"I": 1}, "time": {"end": 10}} | sections


def grid(flows, space=None, *, axes=1, cells=20, side=20, **sections):
    box = {"kind": "grid", "cells": [cells] * axes, "population": 1} | {axis: [0, side] for axis in "xyz"[:axes]}
    start = {"initial": {"I": "0.001 * (x < 2)"}, "time": {"end": 10}}
    return {"model": flows, "space": box | (space or {})} | start | sections


def kernel(shape, length=1, **more):
    return {"kind": "kernel", "shape": shape, "length": length} | more


def theory(scenario):
    return ef.analyze(scenario, profile=False)


def onset(scenario):
    """Without the final size or endemic level, which in an uneven space take a run, and seconds to compile it."""
    with mock.patch("epifront._theory.derivation.Derivation.in_the_long_run"):
        return theory(scenario)


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def rightmost(matrix):
    return np.linalg.eigvals(matrix).real.max()


def final_size(r0, susceptible=1):
    return brentq(lambda z: -susceptible * math.expm1(-r0 * z) - z, 1e-9, 1)


def final_size_of_many(exposure, people):
    """Entry (a, b) is the hazard that one person in a would bear if all of b were infected."""
    shares = np.ones(len(people))
    for _ in range(2000):
        shares = -np.expm1(-exposure @ shares)
    return shares @ people / people.sum()


def moment(shape, u, axes):
    """The mean of exp(u x) under a kernel of length 1."""
    if shape == "exponential":
        return (1 - u**2) ** (-(axes + 1) / 2)
    if shape == "gaussian":
        return math.exp(u**2 / 2)
    return (math.sinh(u) / u, 2 * i1(u) / u, 3 * (u * math.cosh(u) - math.sinh(u)) / u**3)[axes - 1]


def slowest(growth, steepest=10):
    """The speed and width of the slowest front exp(−λ x), which grows at ``growth(λ)``."""
    decays = np.geomspace(1e-3, 1 - 1e-9, 100) * steepest
    best = np.argmin([growth(decay) / decay for decay in decays])
    found = minimize_scalar(lambda s: growth(s) / s, bounds=decays[[best - 1, best + 1]], options={"xatol": 1e-10})
    return found.fun, 1 / found.x

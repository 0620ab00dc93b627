"""Models and grids that the tests share. A new structure costs seconds of compiling, and new numbers cost nothing."""

import json
import warnings

import numpy as np

import epifront

METHODS = ["explicit", "implicit", "adi", "auto"]
SIS = {"flows": {"infection": "S -> I: a * contact(I) + b * prevalence(I)", "recovery": "I -> S: g"}}
GROWTH = {"flows": {"growth": "-> U: q * U"}, "signed": True}
METER = {"flows": {"meeting": "-> C: contact(I)", "recovery": "I -> : g"}}
KERNEL = {"kind": "kernel", "shape": "gaussian", "length": 0.7}

LINE = {"x": [0, 6], "cells": [30]}
PLANE = {"x": [0, 6], "y": [-2, 2], "cells": [15, 11]}
BOX = {"x": [0, 6], "y": [-2, 2], "z": [0, 3], "cells": [9, 6, 5]}
DISC = {"r": [0, 6], "cells": [30]}
LAKE = PLANE | {"mask": "(x - 4)^2 + y^2 > 1"}


def run(scenario, **solver):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", epifront.ResultWarning)
        return epifront.simulate(scenario | {"solver": scenario.get("solver", {}) | solver})


def steps(result):
    return json.loads(result.attrs["solver"])["steps"]


def on_grid(model, space, initial, end, parameters, **sections):
    time = {"end": end, "every": end}
    grid = {"kind": "grid"} | space
    return {"model": model, "space": grid, "initial": initial, "time": time, "parameters": parameters} | sections


def epidemic(space, **sections):
    """An SIS epidemic whose start has no symmetry."""
    x, *others = (name for name in "xyzr" if name in space)
    slant = "".join(f" + 0.4 * {name}" for name in others)
    initial = {"S": f"2 + sin({x}{slant})", "I": f"0.01 + 0.3 * exp(-({x} - 1.5{slant})^2)"}
    return on_grid(SIS, space, initial, 2, {"a": 0.3, "b": 0.7, "g": 0.4}) | sections


def cordon(where, share, **more):
    return {"start": 0.5, "end": 1.5, "where": where, "cordon": share} | more


def workday(x):
    commuting = {"attraction": f"1 + {x}^2", "venue": f"1 + cos({x})", "stay_home": {"S": 0.2, "I": 0.7}}
    return KERNEL | {"kind": "commuting"} | commuting


def wandering(space, scale=1):
    """On a plane, diffusion by axis, place, time and state that keeps the population, within a cordon."""
    diffusion = {"S": [f"{scale} * (0.3 + 0.2 * sin(x + 2 * t))", scale / 10], "I": f"{scale} * (0.05 + 0.4 * I)"}
    movement = {"diffusion": diffusion, "keep_population": True}
    return epidemic(space, movement=movement, interventions=[cordon("x + y < 2.1", 1)])


def drifting(space, scale=1):
    """On a plane, drift by place and time, within a cordon."""
    movement = {"velocity": {"I": [f"{scale} * cos(y + 2 * t)", -scale / 2]}}
    return epidemic(space, movement=movement, interventions=[cordon("x + y < 2.1", 1)])


def boxed(scale=1):
    """In three dimensions, diffusion by axis and time, with each kind of boundary."""
    space = BOX | {"boundary": {"x": "absorbing", "y": "periodic"}, "mask": "x + y + z > 1"}
    return epidemic(space, movement={"diffusion": [f"{scale} * (0.3 + 0.2 * sin(2 * t))", scale / 10, scale / 5]})


def spreading(space, start, end, q=0, **movement):
    """U_t = q U + movement."""
    return on_grid(GROWTH, space, {"U": start}, end, {"q": q}, movement=movement)


def contact_of(space, people, contact, **solver):
    """contact(I) by cell: nobody recovers, so that is what the meter C has gained after one day."""
    scenario = on_grid(METER, space, {"C": 0, "I": people}, 1, {"g": 0}, contact=contact)
    return run(scenario, method="adi", step=1, **solver)["C"][-1]


def orders(errors):
    """Of errors at steps that halve."""
    return np.log2(np.divide(errors[:-1], errors[1:]))


def front(profile, level):
    """Where a profile along x last falls through a level."""
    x, values = profile["x"].values, profile.values
    last = np.flatnonzero(values > level)[-1]
    return np.interp(level, values[[last + 1, last]], x[[last + 1, last]])

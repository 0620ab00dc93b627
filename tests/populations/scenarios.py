"""What the tests share. A new structure costs seconds of compiling, and new numbers cost nothing."""

import warnings

import numpy as np
import pandas as pd
from populations.twin import Twin

import epifront

SIR = {"flows": {"infection": "S -> I: a * contact(I) + b * prevalence(I)", "recovery": "I -> R: g"}}
AGES = {
    "names": ["child", "adult", "old"],
    "shares": [0.2, 0.5, 0.3],
    "contacts": {
        "home": [[0.2, 0.5, 0.1], [0.3, 0.4, 0.05], [0.1, 0.2, 0.6]],
        "school": [[1.5, 0.1, 0], [0.2, 0, 0], [0, 0, 0]],
    },
    "ageing": [0.01, 0.004, 0],
}


def run(scenario):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", epifront.ResultWarning)
        return epifront.simulate(scenario)


def sir(space, end, every=None, a=0, b=0, g=0, **sections):
    time = {"end": end, "every": every or end}
    return {"model": SIR, "parameters": {"a": a, "b": b, "g": g}, "space": space, "time": time} | sections


def among_people(points, ill, kernel, end, **more):
    """``points`` has a row for each person."""
    table = pd.DataFrame(points, columns=["x", "y"][: points.shape[1]]).assign(ill=1.0 * ill)
    space = {"kind": "people", "table": table}
    return sir(space, end, contact={"kind": "kernel"} | kernel, initial={"I": "ill"}, **more)


def assert_agrees(result, scenario, tolerance):
    """With the twin: each compartment to this share of its largest value, and each flow's sum."""
    fields, passed = Twin(scenario).solve()
    for name, field in fields.items():
        np.testing.assert_allclose(result[name].values.reshape(field.shape), field, 0, tolerance * field.max())
    np.testing.assert_allclose(result["cumulative"].sel(flow=list(passed))[-1], list(passed.values()), tolerance)

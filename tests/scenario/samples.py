"""Small scenarios, and answers to them that owe nothing to epifront."""

import datetime as dt
import json
import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epifront

MIXED, GRID = 1e-5, 1e-3
"""The relative errors that the defaults promise."""

LINE = {"kind": "grid", "x": [0, 4], "cells": 4, "population": 1000}
HALVES = {"west": "x < 2", "east": "x > 2"}
MALTA = {"kind": "grid", "region": "Malta", "cell_size": 1}
LEAP_YEAR = {"start": dt.date(2020, 1, 1), "end": dt.date(2020, 12, 31)}

SIR_FILE = """\
[model]
preset = "sir"

[parameters]
beta = 0.3
gamma = 0.1

[space]
population = 1000

[initial]
I = 10

[time]
end = 50
"""


def sir(*measures, **sections):
    """The same as ``SIR_FILE``, with any sections replaced."""
    return {
        "model": {"preset": "sir"},
        "parameters": {"beta": 0.3, "gamma": 0.1},
        "space": {"population": 1000},
        "initial": {"I": 10},
        "interventions": list(measures),
        "time": {"end": 50},
        **sections,
    }


def meter(k, *measures, end=10, parameters=(), **sections):
    """A gains the parameter k each day, so it holds the integral of k. There is no output between start and end."""
    return {
        "model": {"flows": {"gain": "-> A: k"}, "signed": True},
        "parameters": {"k": k, **dict(parameters)},
        "initial": {"A": 0},
        "interventions": list(measures),
        "time": {"end": end, "every": end},
        **sections,
    }


def run(scenario, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", epifront.ResultWarning)
        return epifront.simulate(scenario, **options)


def integral(*arguments, **sections):
    return run(meter(*arguments, **sections))["A"].values[-1]


def total(result, name):
    return result["total"].sel(compartment=name).values


def passed(result, name):
    return result["cumulative"].sel(flow=name).values


def record(result, name):
    return json.loads(result.attrs[name])


def warned(result):
    return " ".join(record(result, "warnings"))


def refusal(scenario, call=epifront.check):
    with pytest.raises(epifront.InputError) as caught:
        call(scenario)
    return str(caught.value)


def solved(change, start, times, **options):
    times = np.asarray(times, float)
    span = times[0], times[-1]
    return solve_ivp(change, span, start, "DOP853", times, rtol=1e-12, atol=1e-60, first_step=1e-6, **options)


def sir_change(beta=0.3, gamma=0.1):
    def change(t, state):
        infections = beta * state[0] * state[1] / sum(state)
        return [-infections, infections - gamma * state[1], gamma * state[1]]

    return change


def crossing(level, direction, *, terminal=True):
    """The event at which I passes a level."""

    def gap(t, state):
        return state[1] - level

    gap.terminal, gap.direction = terminal, direction
    return gap


def write_raster(path, values):
    """Over Malta and the sea around it, in degrees, with the first row to the north."""
    import rasterio
    from rasterio.transform import Affine

    height, width = values.shape
    transform = Affine(0.6 / width, 0, 14.1, 0, -0.5 / height, 36.2)
    with rasterio.open(path, "w", "GTiff", width, height, 1, "EPSG:4326", transform, "float64") as file:
        file.write(values, 1)
    return path


def write_boxes(path, **boxes):
    """Each box is west, south, east and north."""
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[[w, s], [e, s], [e, n], [w, n], [w, s]]]},
        }
        for name, (w, s, e, n) in boxes.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path

"""Results made from a formula: a wave that leaves an outbreak at a steady speed."""

import json

import numpy as np
import xarray as xr

COMPARTMENTS = ["S", "E", "I", "R"]
FLOWS = ["infection", "onset", "recovery"]


def wave(coords, population, t, *, origin=None, speed=1.0, width=2.0, ring=None, start=None, space="grid"):
    """``ring`` is (radius, from, until): a measure that holds the wave back outside it by half its length."""
    dims, t = tuple(coords), np.asarray(t, float)
    mesh = np.meshgrid(*coords.values(), indexing="ij")
    origin = origin or dict.fromkeys(dims, 0)
    distance = np.sqrt(sum(((axis - origin[name]) ** 2 for name, axis in zip(dims, mesh, strict=True)), np.zeros(())))
    population = np.broadcast_to(population, distance.shape).astype(float)
    volume = np.prod([axis[1] - axis[0] for axis in coords.values()])
    middle = 6 * width + distance / speed
    attack = 0.8 + 0.1 * np.tanh(population / (np.nanmean(population) * 2))
    if not ring:
        result = _run(dims, population, volume, t, middle, attack, width)
    else:
        radius, first, last = ring
        area = (distance < radius) & np.isfinite(population)
        result = _run(dims, population, volume, t, middle + ~area * (last - first) / 2, attack - 0.2 * area, width)
        without = _run(dims, population, volume, t, middle, attack, width)
        for name in ("total", "cumulative", "arrival", "attack_rate"):
            result[f"{name}_without_measures"] = without[name]
        result.attrs["headline_without_measures"] = without.attrs["headline"]
        result.coords["intervention"] = ["ring"]
        result["switch_time"] = "switch", [float(first), float(last)]
        result["switch_intervention"] = "switch", ["ring", "ring"]
        result["switch_share"] = "switch", [1.0, 0.0]
        result["intervention_area"] = ("intervention", *dims), area[None].astype("i1")
        in_force = np.multiply.outer((first <= t) & (t < last), area[None])
        result["in_force"] = ("time", "intervention", *dims), in_force.astype("i1")
    for name in {"x", "y"} & set(dims):
        result[f"outbreak_{name}"] = "outbreak", [float(origin[name])]
    times = t if start is None else np.datetime64(start, "ns") + (t * 86400e9).astype("timedelta64[ns]")
    records = {
        "scenario": {
            "model": {"preset": "seir"},
            "parameters": {"r0": 2.5},
            "outbreaks": [{"at": [0, 0], "count": 20}],
        },
        "equations": ["dS/dt = -beta * prevalence(I) * S", "dI/dt = sigma * E - gamma * I"],
        "parameters": {"r0": "2.5", "beta": "0.5, from r0"},
        "assumptions": ["Nobody crosses the edge."],
        "warnings": [],
        "credits": ["Borders: Natural Earth."] if space == "map" else [],
        "infectious": ["I"],
        "dead": [],
        "infections": ["infection"],
        "solver": {"method": "formula", "steps": 1234, "tolerance": 1e-4},
    }
    result.attrs |= {key: json.dumps(value) for key, value in records.items()}
    result.attrs |= {"title": "A made-up wave", "space": space, "shares": "false", "epifront_version": "0.1.0"}
    return result.assign_coords(time=times, compartment=COMPARTMENTS, flow=FLOWS, **coords)


def _run(dims, population, volume, t, middle, attack, width):
    since = np.subtract.outer(t, middle) / width
    passed = [population * attack / (1 + np.exp(np.minimum(lag - since, 600))) for lag in (0, 0.5, 1.3)]
    state = [population - passed[0], passed[0] - passed[1], passed[1] - passed[2], passed[2]]
    sites = tuple(range(1, len(dims) + 1))
    total, cumulative = (np.stack([np.nansum(a, axis=sites) * volume for a in group], 1) for group in (state, passed))
    people, arrival = float(total[0].sum()), np.where(np.isfinite(population), middle - 6 * width, np.nan)
    figures = {
        "people": people,
        "peak": total[:, 2].max(),
        "peak_time": t[total[:, 2].argmax()],
        "ever_infected": cumulative[-1, 0] / people,
        "deaths": None,
    }
    variables = {name: (("time", *dims), values) for name, values in zip(COMPARTMENTS, state, strict=True)} | {
        "total": (("time", "compartment"), total),
        "cumulative": (("time", "flow"), cumulative),
        "population": (dims, population),
        "arrival": (dims, np.where(arrival <= t[-1], arrival, np.nan)),
        "peak_time": (dims, np.where(arrival <= t[-1], np.minimum(arrival + 6.9 * width, t[-1]), np.nan)),
        "attack_rate": (dims, passed[0][-1] / np.where(population > 0, population, np.nan)),
    }
    return xr.Dataset(variables, attrs={"headline": json.dumps(figures)})


def centres(low, high, cells):
    return low + (np.arange(cells) + 0.5) * (high - low) / cells


def mixed(**options):
    return wave({}, 100_000, np.arange(101), width=6, space="mixed", **options)


def line(axis="x", cells=200, **options):
    return wave({axis: centres(0, 100, cells)}, 50, np.arange(91), **options)


def plane(cells=(30, 40), **options):
    coords = {"y": centres(-20, 40, cells[0]), "x": centres(-30, 50, cells[1])}
    return wave(coords, 10 + coords["x"] / 10, np.arange(0, 61, 2), **options)


def box(**options):
    coords = {"z": centres(-4, 4, 4), "y": centres(-10, 10, 10), "x": centres(-15, 15, 12)}
    return wave(coords, 3, np.arange(31), **options)


def island(**options):
    """A round island with two towns and two zones, from 1 February 2020."""
    coords = {"y": centres(-100, 100, 40), "x": centres(-120, 120, 48)}
    x, y = np.meshgrid(coords["x"], coords["y"])
    population = np.where(np.hypot(x, y) < 90, 40 + 900 * np.exp(-np.hypot(x - 30, y - 20) / 12), np.nan)
    options = {"ring": (30, 10, 30), "start": "2020-02-01", "origin": {"x": -32.5, "y": -22.5}} | options
    result = wave(coords, population, np.arange(81), speed=2, space="map", **options)
    angle = np.append(np.linspace(0, 2 * np.pi, 200), np.nan)
    return result.assign(
        outline_x=("outline", 90 * np.cos(angle)),
        outline_y=("outline", 90 * np.sin(angle)),
        town_name=("town", ["Port", "Hill"]),
        town_x=("town", [30.0, -40.0]),
        town_y=("town", [20.0, 50.0]),
        zone=(("y", "x"), np.where(np.isnan(population), -1, y > 0), {"names": json.dumps(["South", "North"])}),
    )


def recording(result, **records):
    """The result with these JSON attributes."""
    return result.assign_attrs({key: json.dumps(value) for key, value in records.items()})

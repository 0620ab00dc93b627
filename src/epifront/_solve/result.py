"""A completed run as a Dataset that follows the CF conventions and carries its own record."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from epifront._files import checksum
from epifront._scenario.plain import for_json, leaves, plain
from epifront._solve import summary
from epifront._solve.run import Run
from epifront._solve.sink import Fields, Totals
from epifront._space.grid import Grid, MapGrid
from epifront._system import description
from epifront._system.system import System
from epifront._version import __version__

FORMAT_VERSION = 1
_DAYS = "day"  # with "days", xarray would turn the numbers into durations


def dataset(run: Run, sink: Fields) -> xr.Dataset:
    """Without the fields that went to a file."""
    system, space = run.system, run.system.space
    variables = outcome(run, sink) | _measures(run) | _landmarks(system)
    variables["population"] = _by_site(system, system.population, "the living at the start, in the units of the state")
    variables["peak_time"] = _by_site(system, run.tracker.field("peak"), "t at which most are infectious", units=_DAYS)
    if sink.path is None:
        variables |= {
            name: (sink.dimensions[name], array, sink.attributes(name)) for name, array in sink.arrays.items()
        }
    coordinates = {
        "time": _time(system),
        "compartment": _names(system.disease.compartments),
        "flow": _names(system.equations.flows),
        **({"intervention": _names(switch.measure.name for switch in system.switches)} if system.switches else {}),
        **space.coordinates(),
    }
    result = xr.Dataset(variables, coordinates, _attributes(run, sink))
    for name in ("time", *space.dimensions):
        result[name].encoding["_FillValue"] = None
    return result


def outcome(run: Run, totals: Totals) -> dict[str, Any]:
    """What is also kept of the run without measures."""
    system = run.system
    return {
        "total": (("time", "compartment"), totals.total, {"long_name": "people, summed over space"}),
        "cumulative": (("time", "flow"), totals.cumulative, {"long_name": "people who have passed through each flow"}),
        "arrival": _by_site(system, run.tracker.field("arrival"), "t at which the epidemic arrives", units=_DAYS),
        "attack_rate": _by_site(system, summary.attack_rate(run), "infections over the starting population", units="1"),
    }


def as_json(value: Any) -> str:
    return json.dumps(value, default=for_json, ensure_ascii=False)


def open_result(path: Path) -> xr.Dataset:
    """Lazily, and with dates in any century."""
    times = xr.coders.CFDatetimeCoder(time_unit="s")
    return xr.open_dataset(path, engine="h5netcdf", cache=False, decode_timedelta=False, decode_times=times)


def _names(names: Any) -> np.ndarray:
    return np.array(list(names), dtype=str)


def _by_site(system: System, values: np.ndarray, meaning: str, *before: str, **attributes: str) -> tuple:
    fill = np.nan if values.dtype.kind == "f" else -1 if values.dtype == np.int32 else 0
    attributes |= {"long_name": meaning} | ({"grid_mapping": "crs"} if system.space.kind == "map" else {})
    return (*before, *system.space.dimensions), system.space.unpack(values, fill), attributes


def _time(system: System) -> tuple:
    if (origin := system.timeline.origin) is None:
        return "time", system.times, {"long_name": "time", "units": _DAYS, "axis": "T"}
    dates = np.datetime64(origin, "us") + np.round(system.times * 86_400e6).astype("timedelta64[us]")
    within = np.datetime64("1678") < dates[0] and dates[-1] < np.datetime64("2262")
    return "time", dates.astype("datetime64[ns]") if within else dates, {"standard_name": "time", "axis": "T"}


def _measures(run: Run) -> dict[str, Any]:
    system = run.system
    if not system.switches:
        return {}
    times, names, shares = zip(*run.switchboard.record, strict=True) if run.switchboard.record else ((), (), ())
    areas = np.array(
        [np.broadcast_to(switch.measure.area.value, system.space.sites) for switch in system.switches], np.int8
    )
    return {
        "switch_time": (
            "switch",
            np.array(times, float),
            {"long_name": "t at which a measure is switched", "units": _DAYS},
        ),
        "switch_intervention": ("switch", _names(names), {"long_name": "the measure that is switched"}),
        "switch_share": (
            "switch",
            np.array(shares, float),
            {"long_name": "the share of its area in force from then on"},
        ),
        "intervention_area": _by_site(system, areas, "where each measure can be in force", "intervention"),
    }


def _landmarks(system: System) -> dict[str, Any]:
    space, found = system.space, {}
    if system.zones:
        found["zone"] = _by_site(
            system, system.zones.index.astype(np.int32), "zone, or -1", names=as_json(system.zones.names)
        )
    if isinstance(space, Grid) and system.outbreaks:
        points = np.array([space.point(outbreak.site) for outbreak in system.outbreaks])
        found |= {f"outbreak_{axis.name}": ("outbreak", at) for axis, at in zip(space.axes, points.T, strict=True)}
    if isinstance(space, MapGrid):
        chart = space.map
        found["crs"] = (), np.int32(0), chart.grid_mapping()
        found |= {f"outline_{name}": ("outline", at) for name, at in zip("xy", chart.outline.T, strict=True)}
        found["town_name"] = "town", _names(town.name for town in chart.towns)
        found |= {
            f"town_{name}": ("town", np.array([getattr(town, name) for town in chart.towns], float)) for name in "xy"
        }
    return found


def _attributes(run: Run, totals: Totals) -> dict[str, Any]:
    system, disease, method = run.system, run.system.disease, run.system.method
    record = plain(system.scenario, Path())
    files = {leaf for _, leaf in leaves(record) if isinstance(leaf, Path) and leaf.is_file()}
    control = {"step": method.step} if method.step else {"tolerance": method.tolerance}
    documents = {
        "scenario": record,
        "checksums": {str(path): checksum(path) for path in sorted(files)},
        "equations": description.equations(system),
        "parameters": description.parameters(system),
        "assumptions": description.assumptions(system),
        "warnings": summary.warnings(run),
        "credits": system.space.map.credits if isinstance(system.space, MapGrid) else [],
        "infectious": disease.infectious,
        "infections": [flow.name for flow in disease.infections],
        "dead": disease.dead,
        "headline": summary.headline(run, totals),
        "solver": {"method": " and ".join(run.march.steps), "steps": run.march.steps.total(), **control},
    }
    return {
        "Conventions": "CF-1.10",
        "title": description.title(system),
        "epifront_version": __version__,
        "format_version": FORMAT_VERSION,
        "space": system.space.kind,
        "shares": as_json(system.in_shares),
        **{name: as_json(document) for name, document in documents.items()},
    }

"""When a front passes each site: by a result's ``arrival``, or by the first time that a field reaches a level."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from epifront._faults import InputError, nearest

if TYPE_CHECKING:
    from xarray import Dataset, Variable

_MOST_RUNS = 50
_MOST_VALUES = 1_000_000  # runs times sites, in a frame
_PREVIEWS = 9  # frames from which a level is chosen


@dataclass(frozen=True, eq=False)
class Arrivals:
    times: np.ndarray
    """By run, and then by x, y, z or along a list. NaN if never."""
    onsets: np.ndarray
    """The same by ``arrival``, if it has any. They show the focus better than a level that is reached later."""
    runs: list[int]
    """Those that are used, if there are runs."""
    axes: str
    outputs: np.ndarray
    """As t."""
    from_outputs: bool
    """Whether the times are exact only at the outputs."""
    in_km: bool
    meaning: str

    @property
    def first(self) -> float:
        return float(np.nanmin(self.times))


def read_arrivals(result: Dataset, name: str | None, level: float | None) -> Arrivals | None:
    """None if sites have no coordinates, or none is ever reached."""
    listed = next((each for each in ("place", "person") if each in result.dims), None)
    axes = "".join(axis for axis in "xyzr" if (f"{listed}_{axis}" in result if listed else axis in result.dims))
    if not axes:
        return None
    sites, runs, outputs = (listed,) if listed else tuple(axes), [], result["time"].values
    outputs = (outputs - outputs[0]) / np.timedelta64(1, "D") if outputs.dtype.kind == "M" else outputs.astype(float)
    if "run" in result.dims:
        most = np.clip(_MOST_VALUES // np.prod([result.sizes[each] for each in sites]), 1, _MOST_RUNS)
        if not (runs := np.flatnonzero(result["died_out"].values == 0)[:most].tolist()):
            return None
    onsets = np.fmin.reduce(_read(_arrival(result), sites, runs), axis=0)
    times, meaning = onsets, "where the epidemic arrives"
    if from_outputs := name is not None or level is not None:
        times, meaning = _crossings(result, name, level, sites, runs, outputs)
    if not np.isfinite(times).any():
        return None
    if len(times) > 1:
        meaning += f" in {len(times)} runs that take off"
    onsets = onsets if (onsets > outputs[0]).any() else times
    in_km = result.attrs["space"] == "map" or f"{listed}_lat" in result
    return Arrivals(times, onsets, runs, axes, outputs, from_outputs, in_km, meaning)


def _read(variable: Variable, sites: tuple[str, ...], runs: list[int]) -> np.ndarray:
    """By group, run and site, whether or not there are groups and runs."""
    chosen = variable.isel(run=runs) if "run" in variable.dims else variable
    return np.asarray(chosen.compute().set_dims(("group", "run", *sites)).values, float)


def _arrival(result: Dataset) -> Variable:
    """A mean over runs comes too early at the sites that only the fastest runs reach."""
    if "arrival" in result:
        return result["arrival"].variable
    chance = result["arrival_chance"].variable.compute()
    seen = chance.values[chance.values > 0]
    return result["arrival_mean"].variable.where(chance >= 0.8 * (np.quantile(seen, 0.75) if len(seen) else 1))


def _crossings(
    result: Dataset, name: str | None, level: float | None, sites: tuple[str, ...], runs: list[int], outputs: np.ndarray
) -> tuple[np.ndarray, str]:
    """Between two outputs a field is taken to grow exponentially."""
    name = name or json.loads(result.attrs["infectious"])[0]
    kept = {
        str(key).removesuffix("_mean"): each.variable
        for key, each in result.data_vars.items()
        if {"time", *sites} <= set(each.dims) <= {"time", "run", "group", *sites}
    }
    if name not in kept:
        raise InputError(f'the result has no field "{name}"; {nearest(name, kept)}')
    as_share, people = level is None and result.attrs["space"] in ("map", "places"), np.ones(1)
    if as_share:
        people = _read(result["population"].variable, sites, runs).sum(axis=0)
        people[people <= 0] = np.nan

    def frame(output: int) -> np.ndarray:
        return _read(kept[name].isel(time=output), sites, runs).sum(axis=0) / people

    if level is None:
        previews = np.unique(np.linspace(0, len(outputs) - 1, _PREVIEWS).astype(int))
        level = _half_height(np.array([np.nanmax(frame(output), initial=0) for output in previews]))
    before = frame(0)
    times = np.where(before >= level, outputs[0], np.nan)
    for output in range(1, len(outputs)):
        now = frame(output)
        new = (now >= level) & np.isnan(times)
        low, high = np.log(np.maximum(before[new], 1e-30 * level) / level), np.log(now[new] / level)
        times[new] = outputs[output] - (outputs[output] - outputs[output - 1]) * high / (high - low)
        before = now
    return times, f"where {name} first reaches {level:.4g}{' of the people' * as_share}"


def _half_height(heights: np.ndarray) -> float:
    """Of a plateau or a pulse; or, if growth has no limit, of the start."""
    if not (heights := heights[heights > 0]).size:
        return np.inf
    if len(heights) > 2 and heights[-1] > 1.5 * heights[-2] > 2.25 * heights[-3]:
        return float(heights[0] / 2)
    later = heights[1:] if len(heights) > 1 else heights
    return float(np.median(later[later > 0.1 * later.max()]) / 2)

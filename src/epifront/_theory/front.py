"""The position and speed of a front, measured in a result."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront._faults import InputError
from epifront._theory.front_arrivals import Arrivals, read_arrivals
from epifront._theory.front_ranks import by_rank
from epifront._theory.front_rays import along_a_ray
from epifront._theory.front_track import Track

if TYPE_CHECKING:
    from xarray import Dataset

_SAMPLES = 64  # in the window
_LONG_ENOUGH = 20  # decay lengths in the window


def measure_front(
    result: Dataset,
    *,
    decay: float | None,
    name: str | None = None,
    level: float | None = None,
    direction: Sequence[float] | None = None,
) -> Dataset | None:
    """The front's distance from its focus at each output, and its speed in length a day; None if there is no front.

    It follows ``arrival``, or else where the field ``name`` first reaches ``level``. ``slope`` is the plain speed in
    the window. ``speed`` is c in X = c t − k ln t + a + b / √t, where k = (d + 2) / (2 λ) for a front that is round in
    d dimensions, and λ is the predicted ``decay`` per length of its leading edge. ``direction`` is by x, y, z.
    Unless the front has ``settled``, the run is too short or too uneven for its speed to test a prediction.
    """
    import xarray as xr

    for key, value in (("decay", decay), ("level", level)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"{key} is {value:g}; give more than 0, or leave it out")
    if (arrivals := read_arrivals(result, name, level)) is None:
        return None
    heading = _heading(direction, arrivals.axes)
    smooth = result.attrs["space"] == "grid" and "run" not in result.dims
    track = along_a_ray(result, arrivals, heading, decay) if smooth else by_rank(result, arrivals, heading)
    if track is None:
        return None
    outputs, infectious = arrivals.outputs, _infectious(result)
    began = outputs[0] if infectious[0] > 0 else arrivals.first
    if (times := _window(track, arrivals, began)) is None:
        return None
    later = (outputs >= times[0]) & (infectious > 0)
    if smooth and _fades(infectious, later & (outputs <= times[-1])):
        return None

    factor, law = track.dimensions + 2, "allowing for the slow approach"
    if smooth and _unbounded(outputs[later] - began, infectious[later], track.dimensions):
        factor, law = track.dimensions, "allowing for the slow approach of growth without limit"
    lag = factor / (2 * decay) if decay else None
    if "run" in result.dims or not (smooth or decay):
        lag, law = 0.0, "from a straight line"
    positions, unit = track.at(times), "km" if arrivals.in_km else None
    slope = (positions[-1] - positions[0]) / (times[-1] - times[0])

    def described(meaning: str, units: str | None) -> dict[str, Any]:
        return {"long_name": meaning} | ({"units": units} if units else {})

    speed = _fit(times - began, positions, lag, closely=smooth and len(times) > 4)
    return xr.Dataset(
        {
            "position": ("time", track.at(outputs), described("the front's distance from its focus", unit)),
            "slope": ((), slope, described("the plain speed in the window", unit and "km day-1")),
            "speed": ((), speed, described(f"the speed, {law}", unit and "km day-1")),
            "window_start": ((), times[0], described("t at which the window starts", "day")),
            "window_end": ((), times[-1], described("t at which the window ends", "day")),
            "settled": ((), _settled(track, times, decay, smooth=smooth), {"long_name": "whether the speed is steady"}),
        },
        {"time": result["time"].variable},
        {"followed": f"The front is {arrivals.meaning}, {track.meaning}.", "dimensions": track.dimensions},
    )


def _heading(direction: Sequence[float] | None, axes: str) -> np.ndarray | None:
    if direction is None or axes == "r":
        return None
    vector = np.asarray(direction, float)
    if vector.shape != (len(axes),) or not 0 < np.linalg.norm(vector) < np.inf:
        raise InputError(f"direction is {vector.tolist()}; give a number for each of {', '.join(axes)}, not all 0")
    return vector / np.linalg.norm(vector)


def _infectious(result: Dataset) -> np.ndarray:
    """People by output, over all runs."""
    total = result["total"].sel(compartment=json.loads(result.attrs["infectious"]))
    return total.sum([each for each in total.dims if each != "time"]).values


def _window(track: Track, arrivals: Arrivals, began: float) -> np.ndarray | None:
    """Times in the second half of the front's free run. None if it hardly moves, or appears everywhere at once."""
    end, appears = track.free_until, track.times[0]
    if end - appears <= 0.2 * (end - began):
        return None
    start = max((began + end) / 2, appears + (end - appears) / 4)
    times = np.linspace(start, end, _SAMPLES)
    if arrivals.from_outputs:
        times = arrivals.outputs[(arrivals.outputs >= start) & (arrivals.outputs <= end)]
    return times if len(times) > 1 and np.ptp(track.at(times)) > track.resolution else None


def _fades(infectious: np.ndarray, within: np.ndarray) -> bool:
    """Whether this is only the first cases spreading out as they die away."""
    seen = infectious[within]
    return bool(len(seen) > 1 and infectious.max() <= infectious[infectious > 0][0] and seen[-1] < 0.7 * seen[0])


def _unbounded(ages: np.ndarray, infectious: np.ndarray, dimensions: int) -> bool:
    """Whether the infectious outgrow the ground that a front covers, as when nothing saturates behind it."""
    return bool(len(ages) > 1 and infectious[-1] > 4 * infectious[0] * (ages[-1] / ages[0]) ** dimensions)


def _fit(ages: np.ndarray, positions: np.ndarray, lag: float | None, *, closely: bool) -> float:
    """c in X = c t − lag ln t + a.

    Positions that are free of noise bear one more unknown: b / √t, or the lag if that is not known. It is dropped if
    it matters more than the term before it, since the run is then too short for the expansion.
    """
    scaled = ages / ages[-1]

    def speed(lag: float, *terms: np.ndarray) -> float:
        columns = np.transpose([scaled, np.ones_like(scaled), *terms])
        return float(np.linalg.lstsq(columns, positions + lag * np.log(scaled))[0][0] / ages[-1])

    plain, rough = speed(0), speed(lag or 0)
    if not closely:
        return rough
    fine, most = (speed(0, np.log(scaled)), plain / 10) if lag is None else (speed(lag, scaled**-0.5), rough - plain)
    return fine if abs(fine - rough) <= most else rough


def _settled(track: Track, times: np.ndarray, decay: float | None, *, smooth: bool) -> bool:
    """Whether the window is many front widths long, with much the same speed in its two halves."""
    early, late = np.diff(track.at(np.linspace(times[0], times[-1], 3)))
    steady = abs(late - early) <= (0.05 if smooth else 0.2) * late
    return bool(steady and (decay is None or decay * (early + late) >= _LONG_ENOUGH))

"""The forms of a parameter, an initial value or a population: from each to a quantity."""

from __future__ import annotations

import contextlib
import functools
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from epifront._faults import Faults, InputError, nearest
from epifront._graph.evaluation import evaluate
from epifront._graph.quantity import ZERO, Pace, Quantity, apply, derived, fixed, where
from epifront._scenario.plain import RASTERS
from epifront._scenario.schema import FromFile, Steps
from epifront._space.grid import MapGrid
from epifront._system.scope import BASELINE, Reading, Scope, bounds


def value(scope: Scope, given: Any, reading: Reading, *, counts: bool = False) -> Quantity:
    """With ``counts``, a raster holds people per pixel, and gives people per km²."""
    if isinstance(given, FromFile) and isinstance(given.file, Path) and given.file.suffix.lower() in RASTERS:
        given = given.file
    if isinstance(given, Path):
        return _raster(scope, given, counts=counts)
    if isinstance(given, list | np.ndarray):
        return _array(scope, given)
    if isinstance(given, Steps):
        return _steps(scope, given, reading)
    if isinstance(given, FromFile):
        return _series(scope, given)
    if isinstance(given, dict):
        zone = _zone_of_sites(scope, list(given))
        pieces = enumerate(scope.quantity(each, reading) for each in given.values())
        return functools.reduce(lambda rest, piece: where(fixed(zone == piece[0]), piece[1], rest), pieces, ZERO)
    if isinstance(given, str) and given.lower().endswith((".csv", ".tsv", ".txt", ".xlsx")):
        raise InputError(f'"{given}" is a table; write {{ file = "{given}", column = "…" }}')
    return scope.quantity(given, reading)


def at_start(scope: Scope, given: Any, *, least: float = -np.inf, counts: bool = False) -> np.ndarray:
    """A finite value for each site, as it is when the run starts and before any measure."""
    quantity, timeline = value(scope, given, BASELINE, counts=counts), scope.timeline
    if quantity.pace == Pace.STATE:
        raise InputError(f'"{given}" depends on the compartments; use numbers, parameters and coordinates here')
    timeline.enter(timeline.start)
    values = np.broadcast_to(evaluate(quantity, {timeline.t: np.float64(timeline.start)}), scope.space.sites)
    if len(wrong := np.flatnonzero(~(np.isfinite(values) & (values >= least)))):
        shown = f'"{given}" is' if isinstance(given, str) else "is"
        place = scope.space.describe(wrong[0]) if quantity.by_site else ""
        raise InputError(f"{shown} {values[wrong[0]]:g}{place}; give {bounds(least)}")
    return values.copy()


def on_map(scope: Scope, what: str) -> MapGrid:
    if not isinstance(scope.space, MapGrid):
        raise InputError(f'{what} needs a map; give kind = "grid" and a region under [space]')
    return scope.space


def _raster(scope: Scope, path: Path, *, counts: bool) -> Quantity:
    grid = on_map(scope, f"the file {path.name}")
    if counts:
        return fixed(grid.pack(grid.map.count(path)) / grid.volume.value)
    values = grid.map.sample(path)
    if gaps := int(np.isnan(grid.pack(values)).sum()):
        from scipy.ndimage import distance_transform_edt

        distance, nearest_cell = distance_transform_edt(np.isnan(values), return_indices=True)
        farthest = grid.pack(distance).max() * grid.map.cell_size
        said = scope.warnings if farthest > 10 + 2 * grid.map.cell_size else scope.notes
        said.append(
            f"{path.name} has no data in {gaps:,} cells; each takes the nearest value, within {farthest:.0f} km."
        )
        values = values[tuple(nearest_cell)]
    return fixed(grid.pack(values))


def _array(scope: Scope, given: Any) -> Quantity:
    space = scope.space
    try:
        values = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError, OverflowError):
        raise InputError("the list has other things than numbers, or rows of unequal length; give numbers") from None
    if values.shape != space.shape and not values.size == 1 == space.sites:
        wanted = " by ".join(f"{count} ({name})" for count, name in zip(space.shape, space.dimensions, strict=True))
        found = " by ".join(map(str, values.shape))
        raise InputError(f"has {found} values; give {wanted or 'one'}, or for steps in time {{ at = …, values = … }}")
    if len(wrong := np.flatnonzero(~np.isfinite(values := space.pack(values)))):
        raise InputError(f"is {values[wrong[0]]}{space.describe(wrong[0])}; give a finite number for each site")
    return fixed(values)


def _zone_of_sites(scope: Scope, names: list[str]) -> np.ndarray:
    """For each site, which of these names is its zone's."""
    zones, faults = scope.zones, Faults()
    if zones is None:
        raise InputError(
            f"values by name ({', '.join(names[:4])}) need zones under [space]; else give one value for all"
        )
    for name in set(names) - set(zones.names):
        faults.add((), f'"{name}" is not a zone; {nearest(name, zones.names)}')
    if not faults.found and (missing := [name for name in zones.names if name not in names]):
        faults.add((), f"there is no value for {', '.join(missing[:10])}; give one for each zone")
    if (zones.index < 0).any():
        faults.add(
            (), f"the site{scope.space.describe(int(zones.index.argmin()))} has no zone and so no value; add one"
        )
    faults.refuse()
    return np.array([names.index(name) for name in zones.names])[zones.index]


def _piece(scope: Scope, times: np.ndarray) -> Quantity:
    timeline = scope.timeline
    if times[0] > timeline.start + timeline.instant:
        first, start = timeline.describe(times[0]), timeline.describe(timeline.start)
        years = " (numbers are days: write years as dates)" * bool(1500 < times[0] < 2200)
        raise InputError(f"its first value is for {first}, after the start at {start}; give one for the start{years}")
    return timeline.piece(times)


def _steps(scope: Scope, steps: Steps, reading: Reading) -> Quantity:
    times = [scope.moment(each) for each in steps.at]
    if len(times) != len(steps.values) or not times:
        raise InputError(f"has {len(times)} times and {len(steps.values)} values; give one value for each time")
    for before, after in itertools.pairwise(times):
        if after <= before:
            raise InputError(f"t = {after:g} follows t = {before:g}; give the times in ascending order")
    index, values = _piece(scope, np.array(times)), [scope.quantity(each, reading) for each in steps.values]
    if all(each.pace <= Pace.HELD for each in values):
        return derived(lambda k, *each: each[int(k)], index, *values, by_site=any(each.by_site for each in values))
    return functools.reduce(lambda rest, k: where(apply("==", index, k), values[k], rest), range(len(values)), ZERO)


def _series(scope: Scope, source: FromFile) -> Quantity:
    from epifront._data.series import read_series

    table = source.file
    if isinstance(table, dict):  # as a result records a data frame
        import pandas as pd

        with contextlib.suppress(ValueError, TypeError):
            table = pd.DataFrame(table)
    if not (isinstance(table, Path) or hasattr(table, "columns")):
        raise InputError(f"file is {table!r:.60}; give the path of a table in quotes, or a data frame")
    timeline = scope.timeline
    columns = {"time": source.time, "column": source.column, "place": source.place}
    series = read_series(table, **columns, start=timeline.origin, date_order=source.date_order, decimal=source.decimal)
    times, values, index = series.times, series.values.reshape(len(series.times), -1), _piece(scope, series.times)
    column = 0 if series.places is None else _zone_of_sites(scope, list(series.places))
    last = times[-1] + (np.diff(times).max(initial=0) if source.between != "linear" else 0)
    if timeline.end > last + timeline.instant:
        name = source.file.name if isinstance(source.file, Path) else "A series"
        scope.warnings.append(f"{name} ends at {timeline.describe(times[-1])}; its last value is held to the end.")

    def lookup(table: np.ndarray) -> Quantity:
        return derived(lambda k: table[int(k), column], index, by_site=series.places is not None)

    if source.between != "linear":
        return lookup(values)
    slopes = np.r_[np.diff(values, axis=0) / np.diff(times)[:, None], 0 * values[:1]]
    return lookup(values) + lookup(slopes) * (timeline.t - derived(lambda k: times[int(k)], index, by_site=False))

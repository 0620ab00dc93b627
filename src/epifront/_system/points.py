"""Towns and points: which site they are in, and how far each site is from them."""

from __future__ import annotations

from typing import Any

import numpy as np

from epifront._faults import InputError
from epifront._scenario.schema import Position
from epifront._scenario.validation import shown
from epifront._space.grid import Grid, MapGrid
from epifront._system.scope import Scope
from epifront._system.values import on_map


def on_grid(scope: Scope, what: str) -> Grid:
    if not isinstance(scope.space, Grid):
        raise InputError(f'{what} has no meaning in a mixed space; leave it out, or set kind = "grid" under [space]')
    return scope.space


def point(scope: Scope, given: Any) -> list[float]:
    """The coordinates of a town, a position or a list of numbers."""
    grid = on_grid(scope, "a point")
    if isinstance(given, Position):
        return list(on_map(scope, "{ lat, lon }").map.project(scope.number(given.lat), scope.number(given.lon)))
    if isinstance(given, str) and isinstance(grid, MapGrid):
        town = grid.map.find_town(given)
        scope.notes.extend(filter(None, [town.note]))
        return [town.x, town.y]
    numbers = given if isinstance(given, list) else [given]
    if grid.is_disc and len(numbers) == 2 and not any(map(scope.number, numbers)):
        return [0.0]
    if len(numbers) != len(grid.axes):
        raise InputError(f"is {shown(given)}; on this grid give [{', '.join(axis.name for axis in grid.axes)}]")
    coordinates = [scope.number(number) for number in numbers]
    if isinstance(grid, MapGrid):
        lats, lons = (grid.site_value(name) for name in ("lat", "lon"))
        for lat, lon in (coordinates, coordinates[::-1]):
            if lats.min() <= lat <= lats.max() and lons.min() <= lon <= lons.max() and (lat or lon):
                fix = f"If those are degrees, write {{ lat = {lat:g}, lon = {lon:g} }}."
                scope.warnings.append(f"{shown(given)} is read as km east and north of the map's centre. {fix}")
                break
    return coordinates


def site_at(grid: Grid, coordinates: list[float]) -> int:
    if isinstance(grid, MapGrid):
        cell = list(grid.map.cell_at(*coordinates))
    else:
        cell = []
        for axis, at in zip(grid.axes, coordinates, strict=True):
            if not axis.low <= at <= axis.high:
                raise InputError(f"{axis.name} = {at:g} is outside the grid; give {axis.low:g} to {axis.high:g}")
            cell.insert(0, min(int((at - axis.low) / axis.spacing + 1e-9), axis.cells - 1))
    if not grid.inside[tuple(cell)]:
        raise InputError(f"{shown([round(at, 3) for at in coordinates])} is outside the mask; give a point within it")
    return int(np.searchsorted(grid.cells, np.ravel_multi_index(cell, grid.shape)))


def distances(grid: Grid, coordinates: list[float]) -> np.ndarray:
    squares = np.zeros(grid.sites)
    for axis, at in zip(grid.axes, coordinates, strict=True):
        apart, length = grid.site_value(axis.name) - at, axis.high - axis.low
        squares += (apart - length * np.round(apart / length) * axis.periodic) ** 2
    return np.sqrt(squares)

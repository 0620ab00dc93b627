"""The built-in population on a grid: each town spread over its area, and the countryside between."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import shapely

from epifront._data.maps.cells import Cells, Stencil
from epifront._data.maps.islands import BORDER_ERROR
from epifront._data.maps.regions import Region
from epifront._data.maps.territories import Territory

TOWN_RADIUS = 2.5
"""km to the edge of a town of 10,000 people. Density falls from the centre as (1 − r² / R²)²."""
RADIUS_GROWTH = 0.33
"""The radius grows as this power of the population: larger towns are denser."""
_POINTS_AT_ONCE = 300_000


def townspeople(region: Region, cells: Cells) -> np.ndarray:
    """People per cell. Nobody is put in the sea; a town on the edge of a region is shared with its neighbours."""
    people = np.zeros(cells.shape)
    in_region = Stencil(region.land, cells)
    for territory in region.territories:
        x, y = region.projection.to_km(territory.lon, territory.lat)
        radius = TOWN_RADIUS * (np.maximum(territory.listed, territory.people) / 10_000) ** RADIUS_GROWTH
        counted = np.flatnonzero((territory.people > 0) & _reaches(cells, x, y, radius))
        x, y, radius, listed = x[counted], y[counted], radius[counted], territory.people[counted]
        if region.country:
            ours, in_territory = np.ones(len(x), bool), in_region
        else:
            ours = shapely.intersects_xy(region.with_shore, x, y)
            in_territory = Stencil(region.land_of(territory), cells)
            inland = Stencil(region.land_of(territory).buffer(-BORDER_ERROR / 2), cells)
        on_land, placed = np.zeros(len(x)), []
        for town, at_x, at_y, weight in _spread(cells, x, y, radius):
            here = in_region.holds(at_x, at_y)
            lived_in = here
            if not region.country:
                # For a town of the region, the region's own coast is the better one.
                at_home = in_territory.holds(at_x, at_y)
                here = here & at_home
                lived_in = np.where(ours[town], here | inland.holds(at_x, at_y), at_home)
            on_land += np.bincount(town[lived_in], weight[lived_in], len(x))
            placed.append((town[here], at_x[here], at_y[here], weight[here]))
        for town, at_x, at_y, weight in placed:
            cells.add(people, at_x, at_y, listed[town] * weight / on_land[town])
        unspread = ours & (on_land == 0)
        cells.add(people, x[unspread], y[unspread], listed[unspread])
    return people


def country_people(region: Region, cells: Cells, inside: np.ndarray) -> np.ndarray:
    """People per cell outside towns."""
    if region.country:
        territory = region.territories[0]
        people = _density(region, territory, cells, inside)
        return people * ((territory.population - territory.people.sum()) / (people.sum() or 1.0))
    people, free = np.zeros(cells.shape), inside.copy()
    for margin in (0, BORDER_ERROR):
        for territory in region.territories:
            land = region.land_of(territory)
            here = free & cells.within(land.buffer(margin) if margin else land)
            people += _density(region, territory, cells, here)
            free &= ~here
    return people * (region.land.area / inside.sum())


def _density(region: Region, territory: Territory, cells: Cells, chosen: np.ndarray) -> np.ndarray:
    density = np.zeros(cells.shape)
    density[chosen] = territory.country_people_per_km2(*region.projection.from_km(*cells.centres(chosen)))
    return density


def _reaches(cells: Cells, x: np.ndarray, y: np.ndarray, radius: np.ndarray) -> np.ndarray:
    west, south, east, north = cells.bounds
    return (x + radius > west) & (x - radius < east) & (y + radius > south) & (y - radius < north)


def _spread(cells: Cells, x: np.ndarray, y: np.ndarray, radius: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Batches of (town, x, y, weight): points over each town on a lattice that divides the cells evenly."""
    step = cells.size / np.ceil(2 * cells.size / radius)
    reach = np.ceil(radius / step).astype(int)
    for steps in np.unique(reach):
        across, up = (offset.ravel() for offset in np.mgrid[-steps : steps + 1, -steps : steps + 1])
        alike = np.flatnonzero(reach == steps)
        for batch in np.array_split(alike, min(len(alike), 1 + len(alike) * len(up) // _POINTS_AT_ONCE)):
            town = batch[:, None]
            at_x = (np.floor(x[town] / step[town]) + 0.5 + across) * step[town]
            at_y = (np.floor(y[town] / step[town]) + 0.5 + up) * step[town]
            fall = 1 - ((at_x - x[town]) ** 2 + (at_y - y[town]) ** 2) / radius[town] ** 2
            used = fall > 0
            yield np.broadcast_to(town, used.shape)[used], at_x[used], at_y[used], fall[used] ** 2

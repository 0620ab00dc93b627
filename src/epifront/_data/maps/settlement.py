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
_STEPS_AROUND = 1000
"""Around a region's box at the least, so that the edge of a small region cuts a large city in the right place."""
_MOST_STEPS = 100
"""Along a town's radius, where it is weighed beyond the map: small cells must not make a large city costly."""
_EVERYWHERE = (-np.inf, -np.inf, np.inf, np.inf)

Bounds = tuple[float, float, float, float]


def townspeople(region: Region, cells: Cells) -> np.ndarray:
    """People per cell. Nobody is put in the sea; a town on the edge of a region is shared with its neighbours."""
    people = np.zeros(cells.shape)
    in_region = Stencil(region.land, cells)
    bounds, longest_step = region.land.bounds, region.land.envelope.length / _STEPS_AROUND
    for territory in region.territories:
        x, y = region.projection.to_km(territory.lon, territory.lat)
        radius = TOWN_RADIUS * (np.maximum(territory.listed, territory.people) / 10_000) ** RADIUS_GROWTH
        near = (territory.people > 0) & _reaches(bounds, x, y, radius)
        x, y, radius, residents = x[near], y[near], radius[near], territory.people[near]
        step = cells.size / np.ceil(cells.size / np.minimum(radius / 2, longest_step))  # divides the cells evenly

        # First the weight of each town that is on land, on the map or off it; then its people, in that proportion.
        on_land = np.zeros(len(x))
        if region.country:
            ours, at_home = np.ones(len(x), bool), in_region
            for town, at_x, at_y, weight in _spread(x, y, radius, step, bounds):
                on_land += np.bincount(town, weight * in_region.holds(at_x, at_y), len(x))
        else:
            ours = shapely.intersects_xy(region.with_shore, x, y)
            at_home = Stencil(region.land_of(territory), cells)
            inland = Stencil(region.land_of(territory).buffer(-BORDER_ERROR / 2), cells)
            for town, at_x, at_y, weight in _spread(x, y, radius, np.maximum(step, radius / _MOST_STEPS)):
                # For a town of the region, the region's own coast is the better one.
                ashore = ~ours[town] | in_region.holds(at_x, at_y) | inland.holds(at_x, at_y)
                on_land += np.bincount(town, weight * (ashore & at_home.holds(at_x, at_y)), len(x))
        for town, at_x, at_y, weight in _spread(x, y, radius, step, bounds):
            here = (on_land[town] > 0) & in_region.holds(at_x, at_y)
            if at_home is not in_region:
                here &= at_home.holds(at_x, at_y)
            cells.add(people, at_x[here], at_y[here], residents[town[here]] * weight[here] / on_land[town[here]])
        unspread = ours & (on_land == 0)
        cells.add(people, x[unspread], y[unspread], residents[unspread])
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


def _reaches(bounds: Bounds, x: np.ndarray, y: np.ndarray, radius: np.ndarray) -> np.ndarray:
    west, south, east, north = bounds
    return (x + radius > west) & (x - radius < east) & (y + radius > south) & (y - radius < north)


def _spread(
    x: np.ndarray, y: np.ndarray, radius: np.ndarray, step: np.ndarray, bounds: Bounds = _EVERYWHERE
) -> Iterator[tuple[np.ndarray, ...]]:
    """Batches of (town, x, y, weight): points within ``bounds``, each town's on a lattice of its own ``step``."""
    west, south, east, north = bounds
    left, low = np.floor(np.maximum(x - radius, west) / step), np.floor(np.maximum(y - radius, south) / step)
    columns = (np.ceil(np.minimum(x + radius, east) / step) - left).astype(np.intp)
    rows = (np.ceil(np.minimum(y + radius, north) / step) - low).astype(np.intp)
    firsts = np.concatenate([[0], np.cumsum(rows * columns)])
    for start in range(0, firsts[-1], _POINTS_AT_ONCE):
        points = np.arange(start, min(start + _POINTS_AT_ONCE, firsts[-1]))
        town = np.searchsorted(firsts, points, side="right") - 1
        up, across = np.divmod(points - firsts[town], columns[town])
        at_x, at_y = (left[town] + across + 0.5) * step[town], (low[town] + up + 0.5) * step[town]
        fall = 1 - ((at_x - x[town]) ** 2 + (at_y - y[town]) ** 2) / radius[town] ** 2
        used = fall > 0
        yield town[used], at_x[used], at_y[used], (fall * step[town])[used] ** 2

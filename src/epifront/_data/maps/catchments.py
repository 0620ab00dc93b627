"""A region's largest towns, each with all the people to whom it is the nearest."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from epifront._data.ids import Ids
from epifront._data.maps.cells import Cells
from epifront._data.maps.districts import SMALLEST_CITY, reaches
from epifront._data.maps.regions import Region
from epifront._data.maps.settlement import country_people
from epifront._data.maps.towns import in_region
from epifront._faults import InputError

USUAL_COUNT = 300
_CELLS_ACROSS = 600


class Catchments(NamedTuple):
    """Largest first. ``points`` are (n, 2) km; ``urban`` is the share of all people who live in these towns."""

    ids: Ids
    people: np.ndarray
    points: np.ndarray
    urban: float


def catchments(region: Region, count: int | None) -> Catchments:
    found = [(part, *region.projection.to_km(part.lon, part.lat)) for part in region.territories]
    towns = [
        (part.names[n], part.provinces[n], x[n], y[n], part.listed[n], part.people[n], part.district[n])
        for part, x, y in found
        for n in np.flatnonzero(in_region(region, x, y))
    ]
    towns.sort(key=lambda town: -town[4])
    names, provinces, x, y, listed, people, district = ([town[n] for town in towns] for n in range(7))
    points, sizes, residents, within = (
        np.column_stack([x, y]),
        np.array(listed),
        np.array(people),
        np.array(district, bool),
    )
    chosen = _largest(region, np.flatnonzero(~within), count)

    tree = KDTree(points[chosen])
    home, merged = tree.query(points)[1], np.zeros(len(towns), bool)
    home[chosen], merged[chosen] = np.arange(len(chosen)), True
    for number in np.flatnonzero(sizes[chosen] >= SMALLEST_CITY):
        city = chosen[number]
        districts = within & ~merged & reaches(sizes[city], np.hypot(*(points - points[city]).T))
        home[districts], merged[districts] = number, True
    rural_points, rural = _countryside(region)
    totals = np.bincount(home, residents, len(chosen)) + np.bincount(tree.query(rural_points)[1], rural, len(chosen))
    if region.country:  # an atoll may hold no cell's centre
        totals = totals * (region.territories[0].population / (totals.sum() or 1))

    order = np.argsort(-totals, kind="stable")
    chosen = chosen[order]
    ids = _ids([names[n] for n in chosen], [provinces[n] for n in chosen])
    whole = np.diff(np.round(np.cumsum(totals[order])), prepend=0)
    return Catchments(ids, -np.sort(-whole), points[chosen], residents[merged].sum() / max(1, totals.sum()))


def _largest(region: Region, towns: np.ndarray, count: int | None) -> np.ndarray:
    if not len(towns):
        raise InputError(f"no town is known in {region.name}; give a table of places")
    if count is not None and not 1 <= count <= len(towns):
        raise InputError(f"count is {count}; give 1 to {len(towns):,}, the number of towns known in {region.name}")
    return towns[: count or USUAL_COUNT]


def _countryside(region: Region) -> tuple[np.ndarray, np.ndarray]:
    """Points in km, and the people outside towns who live around each."""
    west, south, east, north = region.land.bounds
    cells = Cells.around(region.land, max(east - west, north - south) / _CELLS_ACROSS)
    inside = cells.within(region.land)
    people = country_people(region, cells, inside)[inside] if inside.any() else np.zeros(0)
    return np.column_stack(cells.centres(inside)), people


def _ids(names: list[str], provinces: list[str]) -> Ids:
    """Namesakes are told apart by their state's letters, or else numbered from the largest."""
    namesakes, in_state, seen = Counter(names), Counter(zip(names, provinces, strict=True)), Counter[str]()
    ids = []
    for name, state in zip(names, provinces, strict=True):
        seen[name] += 1
        suffix = state if state.isalpha() and in_state[name, state] == 1 else seen[name]
        ids.append(name if namesakes[name] == 1 else f"{name} ({suffix})")
    return Ids(ids, names)

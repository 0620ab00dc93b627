"""A country as one or more territories, far apart, each with its land, its towns and its share of the people."""

from __future__ import annotations

import functools
import json
from dataclasses import dataclass, fields

import numpy as np
import shapely

from epifront._data.maps import cache, gazetteer
from epifront._data.maps.cells import Cells
from epifront._data.maps.countries import Country, countries
from epifront._data.maps.countryside import countryside, interpolated
from epifront._data.maps.districts import merge_districts
from epifront._data.maps.islands import archipelagos, with_missing_islands
from epifront._data.maps.projection import Projection, on_globe
from epifront._data.maps.shapes import ashore

UNCOUNTED_TOWN = 500.0
"""The size taken for a town that is listed without one."""
LEAST_COUNTRYSIDE = 0.2
"""The share that lives outside towns at the least: a town's figure includes the country around it."""
LARGE_SHARE = 0.1
"""A distant part with this share of the people stays on the country's map."""


@dataclass(frozen=True, eq=False)
class Territory:
    country: Country
    population: float
    border: shapely.MultiPolygon
    """In degrees."""
    projection: Projection
    country_cells: Cells
    country_density: np.ndarray
    """People per km² outside towns, in ``projection``."""
    names: list[str]
    """The towns, largest first; all that follows has one entry for each."""
    spellings: list[str]
    """Plain names, the main one first, each between spaces."""
    provinces: list[str]
    lon: np.ndarray
    lat: np.ndarray
    listed: np.ndarray
    """The gazetteer's figure."""
    people: np.ndarray
    """Its people on the map: without its districts, and scaled to the national figure."""
    district: np.ndarray

    def country_people_per_km2(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        return interpolated(self.country_cells, self.country_density, *self.projection.to_km(lon, lat))


@functools.lru_cache(maxsize=16)
def territories(code: str) -> tuple[Territory, ...]:
    """The main territory first."""
    arrays = cache.cached(f"towns-{code}", lambda: _survey(countries()[code]))
    found = []
    for number, facts in enumerate(json.loads(cache.unpack_text(arrays["facts"]))):
        facts |= {field.name: arrays[key] for field in fields(Territory) if (key := f"{field.name}{number}") in arrays}
        facts |= {
            "border": cache.unpack_shape(facts["border"]),
            "projection": Projection(*facts["projection"]),
            "country_cells": Cells(*facts["country_cells"]),
        }
        found.append(Territory(countries()[code], **facts))
    return tuple(found)


def _survey(country: Country) -> cache.Arrays:
    parts, towns = with_missing_islands(country, gazetteer.towns_of(country.code))
    lon, lat, listed = (np.array([t[key] for t in towns], float) for key in ("longitude", "latitude", "population"))
    fame = np.array([len(town["alternatenames"]) for town in towns])
    people, district = merge_districts(on_globe(lon, lat), np.where(listed > 0, listed, UNCOUNTED_TOWN), fame)

    group_of_part = archipelagos(parts)
    group_of_town = group_of_part[shapely.STRtree(parts).nearest(shapely.points(lon, lat))]
    owners, weights = (group_of_town, people) if towns else (group_of_part, shapely.area(parts))
    shares = np.bincount(owners, weights, minlength=group_of_part.max() + 1) / weights.sum()
    main = np.flatnonzero(shares >= min(LARGE_SHARE, shares.max())).tolist()
    groups = [main, *([group] for group in np.argsort(-shares, kind="stable").tolist() if group not in main)]
    scale = min(1.0, (1 - LEAST_COUNTRYSIDE) * country.population / max(people.sum(), 1.0))

    arrays: cache.Arrays = {}
    all_facts = []
    for number, group in enumerate(groups):
        border = shapely.multipolygons(parts[np.isin(group_of_part, group)])
        here = np.flatnonzero(np.isin(group_of_town, group))
        population = country.population * shares[group].sum()
        projection = Projection.fitted(*shapely.get_coordinates(border).T)
        land = projection.draw(border)
        x, y, _ = ashore(land, *projection.to_km(lon[here], lat[here]))
        cells, density = countryside(land, x, y, people[here])
        own = dict(zip(("lon", "lat"), projection.from_km(x, y), strict=True))
        own |= {"listed": listed[here], "people": scale * people[here], "district": district[here]}
        own["country_density"] = density * np.float32(population - scale * people[here].sum())
        own["border"] = cache.pack_shape(border)
        arrays |= {f"{key}{number}": values for key, values in own.items()}
        all_facts.append(
            {
                "population": population,
                "projection": [projection.lon, projection.lat],
                "country_cells": [cells.size, cells.west, cells.south, cells.nx, cells.ny],
                "names": [towns[town]["name"] for town in here],
                "spellings": [f" {' '.join(gazetteer.spellings(towns[town]))} " for town in here],
                "provinces": [towns[town]["admin1code"] for town in here],
            }
        )
    return arrays | {"facts": cache.pack_text(json.dumps(all_facts))}

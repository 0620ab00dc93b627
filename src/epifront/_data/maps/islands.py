"""Which pieces of a country lie together, and the inhabited islands that are too small for its border."""

from __future__ import annotations

import numpy as np
import shapely

from epifront._data.maps.countries import Country, countries_near
from epifront._data.maps.gazetteer import Record
from epifront._data.maps.projection import on_globe
from epifront._data.maps.shapes import polygons

FAR_APART = 400.0
"""km of sea or foreign land between two territories of one country."""
BORDER_ERROR = 3.0
"""km by which the built-in coasts and borders may be off."""
_KM_PER_DEGREE = 111.2
_ISLET_RADIUS = 0.7


def archipelagos(parts: np.ndarray) -> np.ndarray:
    """A number for each polygon, the same for those that a chain of short gaps joins."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    points, part = shapely.get_coordinates(parts, return_index=True)
    thinned = np.unique(np.column_stack([np.round(on_globe(*points.T) / 25) * 25, part]), axis=0)
    pairs = thinned[:, 3].astype(int)[KDTree(thinned[:, :3]).query_pairs(FAR_APART, output_type="ndarray")]
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(parts), len(parts)))
    return connected_components(links, directed=False)[1]


def with_missing_islands(country: Country, towns: list[Record]) -> tuple[np.ndarray, list[Record]]:
    """The country's polygons, with an islet under each town that is out at sea; and its towns but those abroad."""
    border = country.border
    shapely.prepare(border)
    islets, kept = [], []
    points = shapely.points(np.reshape([(town["longitude"], town["latitude"]) for town in towns], (-1, 2)))
    at_home = shapely.dwithin(border, points, BORDER_ERROR / _KM_PER_DEGREE)
    for town, point, home in zip(towns, points, at_home, strict=True):
        if not home:
            if any(other.border.intersects(point) for other in countries_near(*point.bounds)):
                continue
            angles = np.linspace(0, 2 * np.pi, 8, endpoint=False)
            ring = np.column_stack([np.cos(angles) / np.cos(np.radians(point.y)), np.sin(angles)])
            islets.append(shapely.Polygon(ring * _ISLET_RADIUS / _KM_PER_DEGREE + (point.x, point.y)))
        kept.append(town)
    return np.concatenate([polygons(border), polygons(shapely.union_all(islets))]), kept

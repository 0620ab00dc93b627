"""Places put on a map: by their coordinates, by a boundary file, or as a region's towns."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import shapely

from epifront._data.ids import Ids
from epifront._data.labels import listing
from epifront._data.maps.atlas import Atlas
from epifront._data.maps.boundaries import read_boundary
from epifront._data.maps.catchments import catchments
from epifront._data.maps.drawing import GEONAMES, NATURAL_EARTH
from epifront._data.maps.islands import BORDER_ERROR
from epifront._data.maps.owners import owners
from epifront._data.maps.projection import DEGREES, Projection, distortion, position, transformer
from epifront._data.maps.regions import Region
from epifront._data.maps.shapes import borders, central_points, outline
from epifront._data.register import Register, register_of
from epifront._data.sheets import Sheet
from epifront._data.tables import Table
from epifront._faults import InputError

__all__ = ["Atlas", "locate", "read_places", "towns"]


def locate(ids: Ids, lat: np.ndarray | None, lon: np.ndarray | None, boundaries: Path | None, key: str | None) -> Atlas:
    """Places at these degrees, or else at a central point of their polygons, which the property ``key`` names."""
    degrees = None if lat is None or lon is None else _on_earth(ids, np.asarray(lat, float), np.asarray(lon, float))
    if boundaries is None:
        if degrees is None:
            raise InputError("the places have no position; give their lat and lon, or boundaries")
        lat, lon = degrees
        projection = Projection.fitted(lon, lat)
        x, y = _projected(ids, projection, lat, lon)
        return Atlas(None, x, y, lat, lon, None, None, distortion(x, y), (), projection)

    projection, shapes, notes = _drawn(ids, boundaries, key)
    if degrees is None:
        x, y = central_points(shapes).T.copy()
        lon, lat = projection.from_km(x, y)
    else:
        lat, lon = degrees
        x, y = _projected(ids, projection, lat, lon)
        if len(astray := np.flatnonzero(~shapely.dwithin(shapes, shapely.points(x, y), BORDER_ERROR))):
            notes.append(f"The lat and lon of {listing(astray, ids.describe)} lie outside the place's own polygon.")
    coast = outline(shapely.union_all(shapes))
    return Atlas(None, x, y, lat, lon, borders(shapes), coast, (*notes, *distortion(x, y)), (), projection, shapes)


def read_places(boundaries: Path, *, id: str | None, name: str | None) -> Register:
    """A place for each polygon, with its properties as the columns."""
    columns = read_boundary(boundaries).columns()
    if not columns:
        raise InputError(f"{boundaries} has no properties; give each polygon an id and a population")
    cells = list(columns.values())
    table = Table(Sheet(str(boundaries), [], "polygon", "."), list(columns), range(1, len(cells[0]) + 1), cells, None)
    return register_of(table, id=id, name=name, columns={}, what="place")


def towns(region: str | Path, count: int | None) -> tuple[Ids, np.ndarray, Atlas]:
    """The largest towns of a country or a boundary file, and their people, who are all those of the region."""
    area = Region.named(region)
    ids, people, points, urban = catchments(area, count)
    x, y = points.T.copy()
    lon, lat = area.projection.from_km(x, y)
    note = (
        f"The population of {people.sum():,.0f} is an estimate, scaled to GeoNames' national figures: {urban:.0%} "
        f"live in the towns listed for {area.name}, and the people of the smaller towns and the "
        "countryside are counted with the nearest of these. A city may come out below its official figure."
    )
    notes, credits = (*area.notes, note, *distortion(x, y)), (NATURAL_EARTH, GEONAMES)
    return (
        ids,
        people,
        Atlas(area.name, x, y, lat, lon, None, outline(area.land), notes, credits, area.projection, None, area),
    )


def _on_earth(ids: Ids, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if not lat.shape == lon.shape == (len(ids),):
        raise InputError(f"there are {lat.size} of lat and {lon.size} of lon; give one for each of {len(ids)} places")
    if len(wrong := np.flatnonzero(~((abs(lat) <= 90) & (abs(lon) <= 360)))):
        where = listing(wrong, lambda n: f"{ids.describe(n)} at {position(lat[n], lon[n])}")
        raise InputError(f"{where} is not on Earth; give lat from -90 to 90 and lon from -180 to 180")
    return lat, lon


def _projected(ids: Ids, projection: Projection, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.array(projection.to_km(lon.tolist(), lat.tolist()))
    if len(wrong := np.flatnonzero(~np.isfinite(x + y))):
        raise InputError(f"{listing(wrong, ids.describe)} is across the globe from the other places; check the signs")
    return x, y


def _drawn(ids: Ids, path: Path, key: str | None) -> tuple[Projection, np.ndarray, list[str]]:
    """A projection that fits the places' polygons, each place's shape in km, and notes."""
    boundary = read_boundary(path)
    owner = owners(path, boundary, ids, key)
    points = shapely.get_coordinates(boundary.shapes[owner >= 0])
    projection = Projection.fitted(*transformer(boundary.crs, DEGREES).transform(*points.T))
    order = np.argsort(owner, kind="stable")
    extra, *own = np.split(boundary.shapes[order], np.searchsorted(owner[order], np.arange(len(ids))))
    shapes = np.array([projection.draw(parts, boundary.crs) for parts in own], object)
    if len(lost := np.flatnonzero(shapely.is_empty(shapes))):
        raise InputError(f"{path}: {listing(lost, ids.describe)} cannot be drawn on one map with the other places")
    note = f"Of the polygons in {path.name}, {len(extra):,} matched no place and are left out."
    return projection, shapes, [note] if len(extra) else []

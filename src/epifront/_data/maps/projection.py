"""Lambert's azimuthal equal-area projection, centred on a region, in km."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from epifront._data.maps.shapes import polygons, united
from epifront._faults import InputError

if TYPE_CHECKING:
    import pyproj

EARTH_RADIUS = 6371.0
DEGREES = "OGC:CRS84"
"""Longitude and latitude on WGS 84."""


@functools.lru_cache(maxsize=64)
def transformer(source: str, target: str) -> pyproj.Transformer:
    import pyproj

    return pyproj.Transformer.from_crs(source, target, always_xy=True)


@functools.lru_cache(maxsize=64)
def in_degrees(crs: str) -> bool:
    import pyproj

    return crs == DEGREES or pyproj.CRS(crs).is_geographic


def on_globe(lon: Any, lat: Any) -> np.ndarray:
    """Points as (n, 3) in km from the Earth's centre, where distance knows no 180th meridian."""
    lon, lat = np.radians(lon), np.radians(lat)
    return EARTH_RADIUS * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def position(lat: float, lon: float) -> str:
    """A point as a scenario would give it."""
    return f"{{ lat = {lat:.3f}, lon = {lon:.3f} }}"


def distortion(x: np.ndarray, y: np.ndarray) -> tuple[str, ...]:
    """A sentence for the report, if points in km reach so far from the centre that distances suffer."""
    stretch = 1 / math.sqrt(max(1e-6, 1 - (np.hypot(x, y).max() / (2 * EARTH_RADIUS)) ** 2)) - 1
    return (f"The map keeps areas; distances at its edge are off by up to {stretch:.0%}.",) if stretch > 0.01 else ()


@dataclass(frozen=True)
class Projection:
    """Its centre, in degrees, is the point x = y = 0."""

    lon: float
    lat: float

    @classmethod
    def fitted(cls, lon: np.ndarray, lat: np.ndarray) -> Projection:
        """Centred on the smallest circle around these points, so that the worst distortion is least."""
        points = on_globe(lon, lat)[:: 1 + len(lon) // 5000]
        centre = points[0]
        for step in range(2, 300):  # ever shorter steps towards the farthest point
            centre = centre + (points[np.argmin(points @ centre)] - centre) / step
        x, y, z = centre
        return cls(round(math.degrees(math.atan2(y, x)), 2), round(math.degrees(math.atan2(z, math.hypot(x, y))), 2))

    @property
    def crs(self) -> str:
        return f"+proj=laea +lat_0={self.lat} +lon_0={self.lon} +datum=WGS84 +units=km +type=crs"

    def to_km(self, lon: Any, lat: Any, crs: str = DEGREES) -> tuple[Any, Any]:
        return transformer(crs, self.crs).transform(lon, lat)

    def point(self, lat: float, lon: float, around: str) -> tuple[float, float]:
        """The x and y of a point that a user gave, on the map of what ``around`` names."""
        if not (abs(lat) <= 90 and abs(lon) <= 360):
            raise InputError(f"{position(lat, lon)} is not on Earth; give lat from -90 to 90 and lon from -180 to 180")
        x, y = self.to_km(float(lon), float(lat))
        if not math.isfinite(x + y):
            raise InputError(f"{position(lat, lon)} is across the globe from {around}; check the signs")
        return x, y

    def from_km(self, x: Any, y: Any, crs: str = DEGREES) -> tuple[Any, Any]:
        return transformer(self.crs, crs).transform(x, y)

    def angle_to(self, lon: Any, lat: Any) -> np.ndarray:
        """Degrees of arc from the centre."""
        cosine = on_globe(lon, lat) @ on_globe(self.lon, self.lat)[0] / EARTH_RADIUS**2
        return np.degrees(np.arccos(cosine.clip(-1, 1)))

    def draw(self, shapes: shapely.Geometry | np.ndarray, crs: str = DEGREES) -> shapely.MultiPolygon:
        """Polygons as one shape in km. Edges that are straight in ``crs`` bend as they should."""
        parts = polygons(shapes)
        if len(parts) and in_degrees(crs):
            parts = shapely.segmentize(self._joined(parts), 0.1)
        elif len(parts):
            west, south, east, north = shapely.total_bounds(parts)
            parts = shapely.segmentize(parts, max(east - west, north - south) / 100 or 1)
        parts = shapely.transform(parts, lambda x, y: self.to_km(x, y, crs), interleaved=False)
        return united(parts[np.isfinite(shapely.bounds(parts)).all(axis=1)])

    def _joined(self, parts: np.ndarray) -> np.ndarray:
        """Polygons that the 180th meridian has cut, put together again."""
        west, _, east, _ = shapely.bounds(parts).T
        turns = np.round(((west + east) / 2 - self.lon) / 360)
        if not turns.any():
            return parts
        points, part = shapely.get_coordinates(parts, return_index=True)
        points[:, 0] -= 360 * turns[part]
        return polygons(united(shapely.set_coordinates(parts.copy(), points.round(7))))

    def grid_mapping(self) -> dict[str, Any]:
        import pyproj

        attributes = pyproj.CRS(self.crs).to_cf()
        return {key: value for key, value in attributes.items() if not (isinstance(value, str) and value == "unknown")}

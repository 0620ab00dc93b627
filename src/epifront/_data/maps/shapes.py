"""Small operations on polygons."""

from __future__ import annotations

import numpy as np
import shapely


def polygons(shapes: shapely.Geometry | np.ndarray) -> np.ndarray:
    """The single polygons in any geometries, without points and lines."""
    parts = shapely.get_parts(shapes)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    return parts[(shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)]


def united(shapes: shapely.Geometry | np.ndarray) -> shapely.MultiPolygon:
    """One valid shape from polygons that may overlap or cross themselves."""
    parts = polygons(shapes)
    whole = shapely.MultiPolygon(list(parts))
    if whole.is_valid:
        return whole
    repaired = polygons(shapely.make_valid(parts, method="structure", keep_collapsed=False))
    return shapely.MultiPolygon(list(polygons(shapely.union_all(repaired))))


def edges(shape: shapely.Geometry) -> tuple[np.ndarray, np.ndarray]:
    """The two ends, each (n, 2), of every edge of every ring."""
    points, ring = shapely.get_coordinates(shapely.get_rings(polygons(shape)), return_index=True)
    same = ring[:-1] == ring[1:]
    return points[:-1][same], points[1:][same]


def ashore(land: shapely.Geometry, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point the nearest point of ``land``, as x and y, and the distance to it."""
    shapely.prepare(land)
    to_x, to_y = x.copy(), y.copy()
    off = ~shapely.contains_xy(land, x, y)
    ends = shapely.get_coordinates(shapely.shortest_line(land, shapely.points(x[off], y[off])))
    to_x[off], to_y[off] = ends[::2].T
    return to_x, to_y, np.hypot(to_x - x, to_y - y)


def outline(land: shapely.Geometry, most: int = 20_000) -> np.ndarray:
    """The rings of ``land`` as (n, 2) points with a row of NaN between them, simplified to at most ``most``."""
    west, south, east, north = land.bounds
    tolerance = min(max(east - west, north - south) / 20_000, land.area / land.length / 10)
    rings = shapely.get_rings(polygons(land))
    rings = rings[shapely.area(shapely.polygons(rings)) > tolerance / 10 * shapely.length(rings)]  # not slivers
    points, ring = shapely.get_coordinates(rings, return_index=True)
    lines = shapely.linestrings(points, indices=ring)
    while True:
        simple = shapely.simplify(lines, tolerance, preserve_topology=False)
        sizes = shapely.get_num_coordinates(simple)
        if (sizes + 1)[sizes > 3].sum() <= most:
            points, ring = shapely.get_coordinates(simple[sizes > 3], return_index=True)
            return np.insert(points, np.flatnonzero(np.diff(ring)) + 1, np.nan, axis=0)
        tolerance *= 1.5


def borders(shapes: np.ndarray, most: int = 60_000) -> np.ndarray:
    """Rows of x, y and the shape's index, each ring followed by NaN. Every shape keeps its largest ring at least."""
    parts, owner = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    owner, areas = owner[part], shapely.area(shapely.polygons(rings))
    largest = np.zeros(len(shapes))
    np.maximum.at(largest, owner, areas)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    lines = shapely.linestrings(points, indices=ring)
    extent = np.ptp(points, axis=0).max()
    tolerance = min(extent / 20_000, np.sqrt(np.median(largest)) / 100)
    while True:
        simple = shapely.simplify(lines, tolerance, preserve_topology=False)
        lost = (shapely.get_num_coordinates(simple) < 4) & (areas == largest[owner])
        simple[lost] = shapely.simplify(rings[lost], tolerance)
        sizes = shapely.get_num_coordinates(simple)
        kept = sizes > 3
        if sizes[kept].sum() <= max(most, 5 * len(shapes)) or tolerance > extent:
            break
        tolerance *= 1.5
    points = np.insert(shapely.get_coordinates(simple[kept]), np.cumsum(sizes[kept]), np.nan, axis=0)
    return np.column_stack([points, np.repeat(owner[kept], sizes[kept] + 1)])


def central_points(shapes: np.ndarray) -> np.ndarray:
    """(n, 2): each shape's centroid, or a point well inside its largest part if the centroid is not in the shape."""
    points = shapely.centroid(shapes)
    for number in np.flatnonzero(~shapely.contains(shapes, points)):
        points[number] = max(polygons(shapes[number]), key=shapely.area).representative_point()
    return shapely.get_coordinates(points)

"""Where the people live whom no town accounts for: mostly near towns, and thinly everywhere."""

from __future__ import annotations

import math

import numpy as np
import shapely

from epifront._data.maps.cells import Cells

RINGS = ((2.0, 0.6), (6.0, 0.3), (20.0, 0.09))
"""Gaussians around each town: their width in units of the usual distance between towns, and their share."""
EVERYWHERE = 0.01
PULL = 0.5
"""A town draws country people in proportion to this power of its size."""


def countryside(land: shapely.Geometry, x: np.ndarray, y: np.ndarray, people: np.ndarray) -> tuple[Cells, np.ndarray]:
    """The share of the country people per km², on coarse cells. It runs on past the coast, for interpolation."""
    west, south, east, north = land.bounds
    cells = Cells.around(land, max(1.0, max(east - west, north - south) / 600))
    ground = cells.within(land)
    ground[cells.index(x, y)] = True
    ground[cells.index(*shapely.get_coordinates(land.representative_point()).T)] = True
    density = np.full(cells.shape, EVERYWHERE / ground.sum())
    if len(people):
        pull = np.zeros(cells.shape)
        cells.add(pull, x, y, people**PULL / (people**PULL).sum())
        spacing = _spacing(x, y)
        for width, share in RINGS:
            sigma = max(width * spacing / cells.size, 0.7)
            # Dividing by the land in reach keeps a coastal town's share on land.
            density += share * _blurred(pull / np.maximum(_blurred(ground, sigma), 1e-9), sigma)
    return cells, (density / (density[ground].mean() * land.area)).astype(np.float32)


def interpolated(cells: Cells, values: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Bilinear between cell centres."""
    row, up = np.divmod(((y - cells.south) / cells.size - 0.5).clip(0, cells.ny - 1.001), 1)
    column, right = np.divmod(((x - cells.west) / cells.size - 0.5).clip(0, cells.nx - 1.001), 1)
    i, j = row.astype(np.intp), column.astype(np.intp)
    below, above = (values[k, j] * (1 - right) + values[k, j + 1] * right for k in (i, i + 1))
    return below * (1 - up) + above * up


def _spacing(x: np.ndarray, y: np.ndarray) -> float:
    """The median distance from a town to the next, in km."""
    points = shapely.points(x, y)
    _, distances = shapely.STRtree(points).query_nearest(points, exclusive=True, return_distance=True)
    return float(np.median(distances)) if len(distances) else math.inf


def _blurred(values: np.ndarray, sigma: float) -> np.ndarray:
    offsets = (np.subtract.outer(np.arange(n), np.arange(n)) / sigma for n in values.shape)
    rows, columns = (np.exp(-0.5 * offset**2) * (abs(offset) < 6) for offset in offsets)
    return rows @ values @ columns

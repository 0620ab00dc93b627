"""What tells a reader where they are: coast, towns, outbreaks and zones."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .record import names

if TYPE_CHECKING:
    from xarray import Dataset

    from .pixels import Pixels


class Town(NamedTuple):
    name: str
    x: float
    y: float


class Zones(NamedTuple):
    """``of_pixel`` gives each pixel's place in ``names``, or -1."""

    names: list[str]
    of_pixel: np.ndarray


def coast(result: Dataset, grain: float) -> list[np.ndarray]:
    """The rings of the outline as rows of x and y, without detail that is finer than ``grain``."""
    if "outline_x" not in result.variables:
        return []
    points = np.column_stack([result["outline_x"].values, result["outline_y"].values])
    rings = []
    for ring in np.split(points, np.flatnonzero(np.isnan(points[:, 0]))):
        ring = ring[~np.isnan(ring[:, 0])]
        ring = ring[np.diff(np.round(ring / grain), axis=0, prepend=np.inf).any(axis=1)]
        if len(ring) > 2:
            rings.append(ring)
    return rings


def towns(result: Dataset, most: int) -> list[Town]:
    """The largest first."""
    return [
        Town(name, float(result["town_x"].values[index]), float(result["town_y"].values[index]))
        for index, name in enumerate(names(result, "town_name")[:most])
    ]


def outbreaks(result: Dataset) -> list[list[float]]:
    """The x and y of each outbreak; on a line, only x."""
    columns = [result[key].values for key in ("outbreak_x", "outbreak_y") if key in result.variables]
    if "y" not in result.dims:
        columns = columns[:1]
    return [point.tolist() for point in np.column_stack(columns) if np.isfinite(point).all()] if columns else []


def zones(result: Dataset, pixels: Pixels) -> Zones | None:
    if "zone" not in result.variables:
        return None
    index = pixels.greatest(np.nan_to_num(pixels.read(result["zone"]), nan=-1)).astype(int)
    return Zones([str(name) for name in json.loads(result["zone"].attrs["names"])], np.where(pixels.inside, index, -1))

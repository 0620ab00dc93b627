"""What a result records of its space, for pictures and for other tools."""

from __future__ import annotations

from typing import Any

import numpy as np

from epifront._solve.outcome import names
from epifront._space.grid import Grid, MapGrid
from epifront._space.listed import Listed
from epifront._system.system import System


def landmarks(system: System) -> dict[str, Any]:
    space, found = system.space, dict[str, Any]()
    if isinstance(space, Grid | Listed) and system.outbreaks:
        axes = space.axes if isinstance(space, Listed) else [axis.name for axis in space.axes]
        points = np.array([space.point(outbreak.site) for outbreak in system.outbreaks])
        found |= {f"outbreak_{axis}": ("outbreak", at) for axis, at in zip(axes, points.T, strict=True)}
    if isinstance(space, MapGrid):
        chart = space.map
        found |= _outline(chart.outline) | {"crs": ((), np.int32(0), chart.grid_mapping())}
        found["town_name"] = "town", names(town.name for town in chart.towns)
        found |= {
            f"town_{name}": ("town", np.array([getattr(town, name) for town in chart.towns], float)) for name in "xy"
        }
    return found | (_of_a_list(space) if isinstance(space, Listed) else {})


def _outline(points: np.ndarray) -> dict[str, Any]:
    return {f"outline_{name}": ("outline", at) for name, at in zip("xy", points.T, strict=True)}


def _of_a_list(space: Listed) -> dict[str, Any]:
    each, atlas = space.dimensions[-1], space.atlas
    units = {"units": "km"} if atlas else {}
    found: dict[str, Any] = {
        f"{each}_{axis}": (each, at, units) for axis, at in zip(space.axes, space.points, strict=True)
    }
    if space.kind == "places":
        found["place_name"] = each, names(space.ids.names)
    if atlas:
        found[f"{each}_lat"] = each, atlas.lat, {"standard_name": "latitude", "units": "degrees_north"}
        found[f"{each}_lon"] = each, atlas.lon, {"standard_name": "longitude", "units": "degrees_east"}
        found |= {} if atlas.outline is None else _outline(atlas.outline)
    if atlas and atlas.borders is not None:
        x, y, place = atlas.borders.T
        found |= {"boundary_x": ("vertex", x, units), "boundary_y": ("vertex", y, units)}
        found["boundary_place"] = "vertex", place.astype(np.int32), {"long_name": "the index of the place"}
    return found


def credits_of(system: System) -> tuple[str, ...]:
    space = system.space
    source = space.map if isinstance(space, MapGrid) else space.atlas if isinstance(space, Listed) else None
    return source.credits if source else ()

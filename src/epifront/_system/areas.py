"""The sites that a measure's ``where`` holds."""

from __future__ import annotations

from typing import Any

import numpy as np

from epifront._faults import InputError, nearest
from epifront._graph.quantity import Pace
from epifront._scenario.schema import Around
from epifront._system.points import distances, on_grid, point
from epifront._system.scope import BASELINE, Scope
from epifront._system.sites import sites_in


def read_area(scope: Scope, given: Any) -> np.ndarray:
    grid = on_grid(scope, "where")
    if isinstance(given, Around):
        centre, radius = point(scope, given.around), scope.number(given.radius, least=0)
        inside = distances(grid, centre) <= radius
        if not inside.any():
            scope.warnings.append(f"No cell's centre is within {radius:g} of {given.around}, so that area is empty.")
        return inside
    zones = scope.zones.names if scope.zones else ()
    if isinstance(given, list) or (isinstance(given, str) and given in zones):
        listed = given if isinstance(given, list) else [given]
        if not scope.zones:
            raise InputError("a list names zones, which [space] must give; for a town write { around = …, radius = … }")
        if unknown := [name for name in listed if name not in zones]:
            raise InputError(*(f'"{name}" is not a zone; {nearest(name, zones)}' for name in unknown))
        return np.isin(scope.zones.index, [zones.index(name) for name in listed])
    if not isinstance(given, str | int | float):
        return sites_in(scope, given)
    if (
        isinstance(given, str)
        and given.replace(" ", "").isalpha()
        and given[0].isupper()
        and given not in scope.parameters
    ):
        fix = nearest(given, zones) if zones else f'for a town write {{ around = "{given}", radius = … }}'
        if given.split()[0] not in (*scope.disease.compartments, "N"):
            raise InputError(f'"{given}" is neither a zone nor a condition; {fix}')
    area = scope.quantity(given, BASELINE)
    if area.pace > Pace.FIXED:
        raise InputError(f'"{given}" changes during the run; give it as when, which switches each site alone')
    if np.isnan(area.value).any():
        raise InputError(f'"{given}" is not a number at some sites; give a condition, such as "x < 10"')
    return np.broadcast_to(area.value != 0, grid.sites)

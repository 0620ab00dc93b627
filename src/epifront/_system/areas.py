"""The sites that a measure's ``where`` holds."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from epifront._faults import InputError, nearest
from epifront._graph.evaluation import evaluate
from epifront._graph.quantity import ZERO, Pace, Quantity, added, apply, everywhere, fixed, ordered
from epifront._scenario.schema import Around
from epifront._space.grid import Grid
from epifront._space.listed import Listed
from epifront._system.labels import Family, families, match
from epifront._system.points import distances_from, find, spatial
from epifront._system.scope import BASELINE, Scope
from epifront._system.sites import sites_in


def read_area(scope: Scope, given: Any) -> Quantity:
    """1 within it. For walkers, an area that is given by coordinates holds whoever is there just now."""
    space = spatial(scope, "where")
    if isinstance(given, Around):
        return _around(scope, space, given)
    among = families(scope, groups=False)
    is_label = isinstance(given, str) and given not in scope.parameters and any(_has(each, given) for each in among)
    if isinstance(given, list) or is_label:
        if not among:
            raise InputError("a list names zones, which [space] must give; for a town write { around = …, radius = … }")
        return fixed(match(scope, given if isinstance(given, list) else [given], among, complete=False).of_sites >= 0)
    if not isinstance(given, str | int | float):
        return fixed(sites_in(scope, given))
    if isinstance(space, Listed) and re.fullmatch(r"\d+", str(given)) and str(given) not in ("0", "1"):
        raise InputError(f'is the number {given}, which holds everywhere; for a {space.ids.what}, write ["{given}"]')
    if (
        isinstance(given, str)
        and given.replace(" ", "").isalpha()
        and given[0].isupper()
        and given not in scope.parameters
    ):
        zones = scope.zones.names if scope.zones else ()
        names = (*zones, *space.ids.names[:20_000]) if isinstance(space, Listed) else zones
        fix = nearest(given, names) if names else f'for a town write {{ around = "{given}", radius = … }}'
        if given.split()[0] not in (*scope.disease.compartments, "N", *space.site_names()):
            raise InputError(f'"{given}" is neither a {among[0].ids.what if among else "zone"} nor a condition; {fix}')
    area = scope.quantity(given, BASELINE)
    walks = space.positions if isinstance(space, Listed) else []
    if any(each.pace > Pace.FIXED and not each.operands and each not in walks for each in ordered([area])):
        raise InputError(f'"{given}" changes during the run; give it as when, which switches each site alone')
    if np.isnan(evaluate(area)).any():
        raise InputError(f'"{given}" is not a number at some sites; give a condition, such as "x < 10"')
    return everywhere(apply("!=", area, ZERO)) if area.pace else fixed(np.broadcast_to(area.value != 0, space.sites))


def _has(family: Family, label: str) -> bool:
    """A number is a condition and not an id, unless it is written as one is."""
    return label not in ("0", "1") and not re.search("[<>=]", label) and family.ids.get(label) is not None


def _around(scope: Scope, space: Grid | Listed, given: Around) -> Quantity:
    radius = scope.number(given.radius, least=0)
    if isinstance(space, Listed) and space.positions:
        found = find(scope, space, given.around)
        centre = space.point(found) if isinstance(found, int) else found
        apart = [axis - at for axis, at in zip(space.positions, centre, strict=True)]
        return apply("<=", added(each * each for each in apart), radius**2)
    inside = distances_from(scope, given.around) <= radius
    if not inside.any():
        what = space.ids.what if isinstance(space, Listed) else "cell's centre"
        scope.warnings.append(f"No {what} is within {radius:g} of {given.around}, so that area is empty.")
    return fixed(inside)

"""What cordons let through: between any two sites, and across a face."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from epifront._graph.quantity import ONE, Pace, Quantity, added, derived
from epifront._space.grid import Grid


@dataclass(frozen=True)
class Cordon:
    inside: Quantity
    """1 at the sites within it."""
    stopped: Quantity
    """The share of crossings that is stopped just now."""
    width: float | None


def across(cordons: Sequence[Cordon], spread: Callable[[Quantity], Quantity], value: Quantity) -> Quantity:
    """A linear ``spread`` of a value, less what the cordons stop: the sites on the same side of all go together."""
    groups = [(ONE, ONE)]  # who belongs, and how much of what they send arrives at each site
    for cordon in cordons:
        sides = (cordon.inside, 1 - cordon.inside)
        split = [(who * side, kept * (1 - cordon.stopped * (1 - side))) for who, kept in groups for side in sides]
        groups = [(who, kept) for who, kept in split if who.pace > Pace.FIXED or np.any(who.value)]
    return added(kept * spread(who * value) for who, kept in groups)


def passage(grid: Grid, cordons: Sequence[Cordon]) -> list[Quantity]:
    """By axis, the factor on the flux through each site's upper face."""
    factors = [ONE] * len(grid.axes)
    for cordon in cordons:
        depth = cordon.inside
        if cordon.width is not None:
            depth = derived(functools.partial(_depth, grid), cordon.inside, by_site=True)
        for axis in range(len(grid.axes)):
            beyond = grid.stencil.neighbour(depth, axis, 1)
            factors[axis] *= derived(
                functools.partial(_passage, cordon.width), depth, beyond, cordon.stopped, by_site=True
            )
    return factors


def _depth(grid: Grid, inside: np.ndarray) -> np.ndarray:
    """Each site's distance from the cordon, positive within it."""
    from scipy.ndimage import distance_transform_edt

    axes = grid.axes[::-1]
    margins = [(axis.cells // 2 + 1,) * 2 if axis.periodic else (0, 0) for axis in axes]
    own = tuple(slice(margin, margin + axis.cells) for (margin, _), axis in zip(margins, axes, strict=True))
    sides = np.pad(grid.unpack(inside), margins, mode="wrap")
    depth = np.where(inside != 0, 1e100, -1e100)
    for side in (0, 1) if 0 < inside.sum() < grid.sites else ():
        distance, nearest = distance_transform_edt(sides != 1 - side, [a.spacing for a in axes], return_indices=True)
        apart = np.abs(nearest - np.indices(sides.shape))
        half = np.array([axis.spacing / 2 for axis in axes])[apart.argmax(axis=0)]
        depth = np.where(inside == side, (2 * side - 1) * grid.pack((distance - half)[own]), depth)
    return depth


def _passage(width: float | None, here: np.ndarray, beyond: np.ndarray, stopped: float) -> np.ndarray:
    """Between two centres, the part within the band and the rest act as resistances in series."""
    if width is None or stopped >= 1:
        return 1 - stopped * ((here > 0) != (beyond > 0))
    overlap = np.abs(np.clip(here, -width / 2, width / 2) - np.clip(beyond, -width / 2, width / 2))
    within = np.where(np.isclose(here, beyond), np.abs(here) < width / 2, overlap / np.abs(here - beyond))
    return 1 / (1 - within + within / (1 - stopped))

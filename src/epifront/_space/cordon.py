"""What cordons let through: between any two sites, and across a face."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from epifront._graph.quantity import ONE, Pace, Quantity, added, apply, derived, where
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
        inside, stopped = cordon.inside, cordon.stopped
        depth = derived(functools.partial(_depth, grid), inside, by_site=True) if cordon.width else None
        for axis in range(len(grid.axes)):
            factor = 1 - stopped * apply("!=", inside, grid.stencil.neighbour(inside, axis, 1))
            if depth and cordon.width:  # between two centres, the band and the rest act as resistances in series
                beyond = grid.stencil.neighbour(depth, axis, 1)
                within = derived(functools.partial(_within, cordon.width), depth, beyond, by_site=True)
                factor = where(apply("<", stopped, ONE), 1 / (1 - within + within / (1 - stopped)), factor)
            factors[axis] *= factor
    return factors


def _depth(grid: Grid, inside: np.ndarray) -> np.ndarray:
    """Each site's distance from the cordon, positive within it."""
    from scipy.ndimage import distance_transform_edt

    if grid.groups:
        return np.concatenate([_depth(grid.alone, each) for each in inside.reshape(grid.layers, -1)])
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


def _within(width: float, here: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """The share of the way between two centres that lies in the band."""
    overlap = np.abs(np.clip(here, -width / 2, width / 2) - np.clip(beyond, -width / 2, width / 2))
    return np.where(np.isclose(here, beyond), np.abs(here) < width / 2, overlap / np.abs(here - beyond))

"""A kernel on a lattice: sampled at the cells' centres, then corrected to keep its integral."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from epifront._faults import InputError
from epifront._space.convolution.profile import WINDOW, Profile, window

MOST_TAPS = 20_000_000
"""That are ever sampled."""


def _offsets(radii: Sequence[int], spacings: Sequence[float]) -> list[np.ndarray]:
    """By axis in the order x, y, z, shaped for arrays that have the axes in reverse."""
    lines = [np.arange(-radius, radius + 1) * spacing for radius, spacing in zip(radii, spacings, strict=True)]
    return [line.reshape(-1, *[1] * axis) for axis, line in enumerate(lines)]


def centre_weight(profile: Profile, spacings: Sequence[float]) -> float:
    """The weight of a cell for itself that makes up for a cusp, or for a kernel that is shorter than a cell."""
    coarsest = max(spacings)
    radii = [int(min(WINDOW * coarsest, profile.reach) / spacing) for spacing in spacings]
    if math.prod(2 * radius + 1 for radius in radii) > MOST_TAPS:
        raise InputError("the cells are too long and thin for a kernel; give cells of about the same size in each axis")
    offsets = _offsets(radii, spacings)
    distance = np.sqrt(sum(offset**2 for offset in offsets))
    others = np.where(distance > 0, np.nan_to_num(profile.at(*offsets)), 0) * window(distance, coarsest)
    return float((profile.masses * window(profile.distances, coarsest)).sum() - others.sum() * math.prod(spacings))


def taps(profile: Profile, spacings: Sequence[float], radii: Sequence[int]) -> np.ndarray:
    """The weights out to ``radii`` cells. A kernel with a sharp edge is averaged over the cells that the edge cuts."""
    offsets, centre = _offsets(radii, spacings), tuple(reversed(radii))
    whole = all((radius + 0.5) * spacing >= profile.reach for radius, spacing in zip(radii, spacings, strict=True))
    if profile.sharp:
        cells = math.prod(2 * radius + 1 for radius in radii)
        count = 2 * int(np.clip((2e7 / cells) ** (1 / len(radii)) // 2, 1, (512, 8, 4)[len(radii) - 1]))
        shifts = itertools.product((np.arange(count) + 0.5) / count - 0.5, repeat=len(radii))
        moved = ([at + h * by for at, h, by in zip(offsets, spacings, shift, strict=True)] for shift in shifts)
        weights = sum(np.nan_to_num(profile.at(*each)) for each in moved) * (math.prod(spacings) / count ** len(radii))
        weights = np.array(weights)
        if not weights.any():
            weights[centre] = profile.integral
    else:
        weights = np.nan_to_num(profile.at(*offsets)) * math.prod(spacings)
        weights[np.sqrt(sum(offset**2 for offset in offsets)) > profile.reach] = 0
        weights[centre] = max(0.0, centre_weight(profile, spacings))
    return weights * (profile.integral / weights.sum()) if whole else weights


def folded(weights: np.ndarray, axis: int, period: int) -> np.ndarray:
    """The same weights on a ring of ``period`` cells, reaching at most half way round."""
    radius, half = weights.shape[axis] // 2, period // 2
    if radius <= half:
        return weights
    ring = np.zeros((2 * half + 1, *np.delete(weights.shape, axis)))
    np.add.at(ring, (np.arange(-radius, radius + 1) + half) % period, np.moveaxis(weights, axis, 0))
    return np.moveaxis(ring, 0, axis)


def separated(weights: np.ndarray) -> list[np.ndarray] | None:
    """One line of weights per array axis whose outer product is ``weights``, if there is such a thing."""
    lines = [weights.sum(axis=tuple(set(range(weights.ndim)) - {axis})) for axis in range(weights.ndim)]
    lines[1:] = [line / weights.sum() for line in lines[1:]]
    product = math.prod(np.ix_(*lines))
    return lines if np.allclose(product, weights, rtol=1e-8, atol=1e-12 * weights.max()) else None

"""The heat equation from samples on a regular grid, at any points.

The sums are direct and axis by axis, so each value is accurate relative to itself, however small. An FFT would leave
round-off in the tail, which growth then turns into false outbreaks.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

_STENCIL = np.arange(-3, 5)
_BLOCK = 2**22  # numbers held at once


def diffuse(field: np.ndarray, axes: Sequence[np.ndarray], points: np.ndarray, variance: float) -> np.ndarray:
    """A ``field`` (x, y, z) that is 0 beyond its axes, spread by a Gaussian, at ``points`` (axis, point)."""
    distinct = [np.unique(along, return_inverse=True) for along in points]
    if math.prod(len(values) for values, _ in distinct) <= 4 * points.shape[1]:
        for axis, (values, _) in zip(axes, distinct, strict=True):
            parts = np.array_split(values, 1 + len(values) * len(axis) // _BLOCK)
            field = np.concatenate([np.tensordot(field, _weights(axis, part, variance), (0, 1)) for part in parts], -1)
        return field[tuple(index for _, index in distinct)]
    each = max(field.size // len(axes[-1]), *map(len, axes))
    parts = np.array_split(points, 1 + points.shape[1] * each // _BLOCK, axis=1)
    return np.concatenate([_scattered(field, axes, part, variance) for part in parts])


def _scattered(field: np.ndarray, axes: Sequence[np.ndarray], points: np.ndarray, variance: float) -> np.ndarray:
    sums = np.tensordot(field, _weights(axes[-1], points[-1], variance), (-1, 1))
    for axis, along in zip(axes[-2::-1], points[-2::-1], strict=True):
        sums = np.einsum("...jp,pj->...p", sums, _weights(axis, along, variance))
    return sums


def _weights(axis: np.ndarray, points: np.ndarray, variance: float) -> np.ndarray:
    """(point, sample). A Gaussian narrower than the spacing is laid over the samples' local polynomials."""
    spacing = (axis[-1] - axis[0]) / (len(axis) - 1)
    if variance >= spacing**2:
        return np.exp(-((points[:, None] - axis) ** 2) / (2 * variance)) * spacing / math.sqrt(2 * math.pi * variance)
    nodes, shares = np.polynomial.hermite_e.hermegauss(12 if variance else 1)
    cell, offset = np.divmod((points[:, None] + math.sqrt(variance) * nodes - axis[0]) / spacing, 1)
    weights, rows = np.zeros((len(points), len(axis) + 2)), np.arange(len(points))[:, None]
    for own in _STENCIL:
        lagrange = math.prod((offset - other) / (own - other) for other in _STENCIL if other != own)
        np.add.at(weights, (rows, np.clip(cell + own + 1, 0, len(axis) + 1).astype(int)), lagrange * shares)
    return weights[:, 1:-1] / shares.sum()

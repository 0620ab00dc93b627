"""A kernel on a disc, whose sites are rings: a banded matrix of integrals around each ring."""

from __future__ import annotations

import math

import numpy as np

from epifront._native.kernel import kernel
from epifront._native.schedule import Phase
from epifront._space.convolution.profile import WINDOW, Profile, window
from epifront._space.grid import Grid

_ROWS = 64  # in a part
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_TURN, _SHARE = ((1 + _NODES) / 2) ** 2, _WEIGHTS * (1 + _NODES) / 2  # crowded at the nearest point of a ring


@kernel
def _multiply(part: int, matrix: tuple, values: np.ndarray, result: np.ndarray) -> None:
    starts, columns, weights = matrix
    for row in range(part * _ROWS, min(part * _ROWS + _ROWS, len(columns))):
        total, shift = 0.0, columns[row] - starts[row]
        for entry in range(starts[row], starts[row + 1]):
            total += weights[entry] * values[entry + shift]
        result[row] = total


class Rings:
    def __init__(self, grid: Grid, profile: Profile, scale: float) -> None:
        axis, spacing = grid.axes[0], grid.axes[0].spacing
        complete = profile.reach < 2 * axis.high  # else only the kernel's middle is corrected to keep its integral
        band = math.ceil(profile.reach / spacing) + 2 if complete else axis.cells + WINDOW
        near = np.ones_like if complete else lambda distance: window(distance, spacing)
        integral = (profile.masses * near(profile.distances)).sum()
        across = (np.arange(16) + 0.5) / 16 if profile.sharp else np.array([0.5])  # where a ring is sampled
        rows, columns = [], []
        for cell in grid.cells.tolist():
            rings = np.arange(max(0, cell - band), cell + band + 1)
            distance, area = _around((cell + 0.5) * spacing, (rings[:, None] + across) * spacing, profile)
            parts = np.nan_to_num(profile.at_distance(distance)) * area * spacing / len(across)
            weights, kept = parts.sum(axis=(1, 2)), (parts * near(distance)).sum(axis=(1, 2))
            own = rings == cell
            weights[own] += integral - kept.sum()
            if weights[own] < 0:
                weights = parts.sum(axis=(1, 2)) * integral / kept.sum()
            sites = np.flatnonzero((grid.cells >= rings[0]) & (grid.cells <= rings[-1]))
            rows.append(scale * weights[grid.cells[sites] - rings[0]])
            columns.append(sites[0])
        self._matrix = np.cumsum([0, *map(len, rows)]), np.array(columns), np.concatenate(rows)

    def phases(self, values: np.ndarray, result: np.ndarray) -> list[Phase]:
        return [(_multiply.over(-(-len(self._matrix[1]) // _ROWS), self._matrix, values, result),)]


def _around(radius: float, rings: np.ndarray, profile: Profile) -> tuple[np.ndarray, np.ndarray]:
    """Points on the arc of each ring that is within reach: their distances, and the lengths they stand for."""
    gap, product = (rings[..., None] - radius) ** 2, 4 * radius * rings[..., None]
    arc = 2 * np.arcsin(np.sqrt(np.clip((profile.reach**2 - gap) / product, 0, 1)))
    return np.sqrt(gap + product * np.sin(arc * _TURN / 2) ** 2), 2 * rings[..., None] * arc * _SHARE

"""Wide Gaussians between many points: spread onto a mesh by cubic splines, summed there, and read back.

The splines' variance is taken off that of each Gaussian, and every weight is positive.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from epifront._native import memory
from epifront._native.kernel import kernel
from epifront._native.program import Program
from epifront._native.schedule import Phase
from epifront._space.convolution.mixture import Gaussian
from epifront._space.convolution.pyramid import gaussian_chains, lay_out
from epifront._space.grid import Axis, Grid

NARROWEST = 1.3
"""The width of a Gaussian, in cells, from which the mesh gives it to about a thousandth."""

_POINTS = 2048  # in a part


@kernel
def _spread(part: int, splines: tuple, values: np.ndarray, mesh: np.ndarray) -> None:
    corners, weights, width = splines
    for cell in range(len(mesh)):
        mesh[cell] = 0.0
    for point in range(len(corners)):
        if values[point]:
            for b in range(4):
                row, share = np.uint64(corners[point] + b * width), values[point] * weights[point, 4 + b]
                for a in range(4):
                    mesh[row + np.uint64(a)] += share * weights[point, a]


@kernel
def _read_back(
    part: int, splines: tuple, parts: tuple, mesh: np.ndarray, values: np.ndarray, result: np.ndarray
) -> None:
    corners, weights, width = splines
    own, served = parts
    for point in range(part * _POINTS, min(part * _POINTS + _POINTS, len(corners))):
        total = 0.0
        for b in range(4):
            row, along = np.uint64(corners[point] + b * width), 0.0
            for a in range(4):
                along += mesh[row + np.uint64(a)] * weights[point, a]
            total += along * weights[point, 4 + b]
        itself = own[point] * values[point]
        total -= itself
        if served[point] and not -1e-3 * itself < total < 0:  # that is the error of taking a point's own part off
            result[point] += total


class Mesh:
    """``box`` has the low and high end of each axis. Points add to their own sums only with ``own``."""

    def __init__(
        self, box: np.ndarray, spacing: float, gaussians: Sequence[Gaussian], count: int, *, own: bool
    ) -> None:
        self._low, self._spacing, self._takes_own = box[:, :1] - 4 * spacing, spacing, own
        cells = np.ceil((box[:, 1] - box[:, 0]) / spacing).astype(int) + 9
        self._grid = Grid(tuple(Axis("xy"[k], 0, size * spacing, int(size)) for k, size in enumerate(cells)))
        narrowed = [
            (
                each.height * (math.sqrt(2 * math.pi) * each.width / spacing) ** len(box),
                Gaussian(each.height, math.sqrt(each.width**2 - 2 / 3 * spacing**2), max(each.reach, 5 * each.width)),
            )
            for each in gaussians
        ]
        self._planes = lay_out(self._grid, gaussian_chains(self._grid.axes, narrowed))
        self._given, self._summed = memory.field(self._grid.sites), memory.field(self._grid.sites)
        width = int(cells[0]) * (len(box) > 1)
        self._splines = np.zeros(count, np.int64), np.zeros((count, 8)), width
        self.own, self.served = np.zeros(count), np.ones(count, np.int32)
        """What each point adds to its own sum, and is taken off; and whether the mesh adds to that point at all."""
        self._response = self._impulse_response()

    def place(self, points: np.ndarray) -> None:
        corners, weights, width = self._splines
        cells = (points - self._low) / self._spacing
        whole = np.floor(cells)
        corners[:], weights[:, 4:] = ((whole - 1) * [[1], [width]][: len(points)]).sum(axis=0), (1, 0, 0, 0)
        for axis, f in enumerate(cells - whole):
            spline = (1 - f) ** 3, 4 - 3 * f**2 * (2 - f), 4 - 3 * (1 - f) ** 2 * (1 + f), f**3
            weights[:, 4 * axis : 4 * axis + 4] = np.transpose(spline) / 6
        if not self._takes_own:
            x, y = (
                np.array([(1 + (k > 0)) * np.einsum("ij,ij->i", w[:, k:], w[:, : 4 - k]) for k in range(4)])
                for w in (weights[:, :4], weights[:, 4:])
            )
            self.own[:] = np.einsum("ai,ba,bi->i", x, self._response, y)
        self.served[:] = 1

    def phases(self, values: np.ndarray, result: np.ndarray) -> list[Phase]:
        """Adds to the result."""
        arguments = self._splines, (self.own, self.served), self._summed, values, result
        return [
            (_spread.over(1, self._splines, values, self._given),),
            *self._planes.phases(self._given, self._summed),
            (_read_back.over(-(-len(self.own) // _POINTS), *arguments),),
        ]

    def _impulse_response(self) -> np.ndarray:
        """At 0 to 3 cells along y and x."""
        shape = (1, *self._grid.shape)[-2:]
        row, column = (size // 2 for size in shape)
        self._given[row * shape[1] + column] = 1
        Program(self._planes.phases(self._given, self._summed)).run()
        near = self._summed[: self._grid.sites].reshape(shape)[row : row + 4, column : column + 4]
        return np.pad(near, ((0, 4 - len(near)), (0, 0)))

"""Lays a kernel's sums out on planes. Wide Gaussians are summed on grids that are 2, 4, 8, … times coarser.

Going down a level and coming up again are both Gaussian filters, and what they add to the variance is taken off
that of the Gaussian. So the cost per site hardly grows with a kernel's width, and every weight is positive.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epifront._native.memory import WIDTH
from epifront._space.convolution import tiles
from epifront._space.convolution.mixture import Gaussian
from epifront._space.convolution.planes import Plane, Planes, Term
from epifront._space.convolution.taps import folded
from epifront._space.convolution.tiles import Band, Sheet, Tiles
from epifront._space.grid import Axis, Grid

_VARIANCE, _RADIUS = 1.75**2, 10  # of the filter between levels, in the finer cells
_LEAST_VARIANCE = 0.87  # left for a coarse level, in its cells; with it, aliasing is below 1e-4
_BETWEEN = np.exp(-0.5 * np.arange(-_RADIUS, _RADIUS + 1) ** 2 / _VARIANCE)
for _parity in (0, 1):
    _BETWEEN[_parity::2] /= 2 * _BETWEEN[_parity::2].sum()

Chain = list[np.ndarray]
"""Weights to apply one after the other, each axis being filtered once."""


@dataclass(frozen=True)
class _Extent:
    """The cells of a level along one axis: ``count`` from ``first`` on. Cell k lies on cell 2k of the finer level."""

    first: int
    count: int
    periodic: bool

    def coarser(self) -> _Extent:
        if self.periodic:
            return _Extent(0, self.count // 2, periodic=True)
        first = -((_RADIUS - self.first) // 2)
        return _Extent(first, (self.first + self.count - 1 + _RADIUS) // 2 - first + 1, periodic=False)

    def fitted(self, weights: np.ndarray, axis: int) -> np.ndarray:
        """The weights without those that join no two cells."""
        if self.periodic:
            return folded(weights, axis, self.count)
        radius = weights.shape[axis] // 2
        return weights.take(np.arange(max(0, radius - self.count + 1), min(2 * radius + 1, radius + self.count)), axis)


class _Level:
    def __init__(self, extents: list[_Extent], chains: list[Chain], *, deepest: bool) -> None:
        self.extents = extents
        self.chains = [[self._fitted(weights) for weights in chain] for chain in chains]
        radii = [np.array(weights.shape) // 2 for chain in self.chains for weights in chain]
        self.margins = np.max([*radii, np.full(len(extents), 0 if deepest else 2 * _RADIUS + 1)], axis=0)
        shape = [extent.count + 2 * margin for extent, margin in zip(extents, self.margins, strict=True)]
        self.shape = (*shape[:-1], (-(-shape[-1] // WIDTH) | 1) * WIDTH)  # an odd count spreads rows over the cache

    def _fitted(self, weights: np.ndarray) -> np.ndarray:
        for axis, extent in enumerate(self.extents):
            weights = extent.fitted(weights, axis)
        return weights

    def index(self, cells: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Where cells lie in a plane, by axis."""
        return [
            at - extent.first + margin for at, extent, margin in zip(cells, self.extents, self.margins, strict=True)
        ]

    def cells(self, margins: Sequence[int] | np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """By axis, the level's cells with a margin on periodic axes, and the cells that those stand for."""
        spans = [
            np.arange(extent.first - margin * extent.periodic, extent.first + extent.count + margin * extent.periodic)
            for extent, margin in zip(self.extents, margins, strict=True)
        ]
        return spans, [at % e.count if e.periodic else at for at, e in zip(spans, self.extents, strict=True)]


def along_axes(lines: Sequence[np.ndarray]) -> Chain:
    """A separable filter, given a line of weights per array axis."""
    return [line.reshape([-1 if k == axis else 1 for k in range(len(lines))]) for axis, line in enumerate(lines)]


def gaussian_chains(axes: Sequence[Axis], gaussians: Sequence[tuple[float, Gaussian]]) -> dict[int, list[Chain]]:
    """By level, the filters for Gaussians of these masses."""
    halvings = min((axis.cells & -axis.cells).bit_length() - 1 if axis.periodic else 99 for axis in axes)
    deepest = min(halvings, max(0, math.ceil(math.log2(max(axis.cells for axis in axes) / 8))))
    chains: dict[int, list[Chain]] = {}
    for mass, gaussian in gaussians:

        def variance(axis: Axis, level: int, width: float = gaussian.width) -> float:
            return ((width / axis.spacing) ** 2 - 2 * _VARIANCE * (4**level - 1) / 3) / 4**level

        level = 0
        while level < deepest and all(variance(axis, level + 1) >= _LEAST_VARIANCE for axis in axes):
            level += 1
        widths = max(gaussian.reach / gaussian.width, 5.0 if level else 0.0)
        lines = [_line(variance(axis, level), widths, axis, level) for axis in reversed(axes)]
        chains.setdefault(level, []).append(along_axes([lines[0] * mass, *lines[1:]]))
    return chains


def lattice_sum(variance: float) -> float:
    """Σ exp(−k² / 2 variance) over all whole k."""
    return (
        math.sqrt(2 * math.pi * variance) if variance > 4 else np.exp(-0.5 * np.arange(-20, 21) ** 2 / variance).sum()
    )


def _line(variance: float, widths: float, axis: Axis, level: int) -> np.ndarray:
    cells, radius = axis.cells >> level, math.ceil(widths * math.sqrt(variance))
    if axis.periodic and variance > (1.5 * cells) ** 2:
        return np.r_[np.full(cells, 1 / cells), [0.0] * (1 - cells % 2)]
    longest = radius if axis.periodic else cells + 2 * _RADIUS + 2
    line = np.exp(-0.5 * np.arange(-min(radius, longest), min(radius, longest) + 1) ** 2 / variance)
    return line / (line.sum() if radius <= longest else lattice_sum(variance))


def lay_out(grid: Grid, chains: dict[int, list[Chain]]) -> Planes | Tiles:
    """The sum of all the chains, each applied on its level."""
    separable = all(len(chain) == 2 or chain[0].size == 1 for level in chains.values() for chain in level)
    if separable and len(grid.axes) == 2 and not any(axis.periodic for axis in grid.axes):
        return _in_tiles(grid, chains)
    return in_planes(grid, chains)


def _in_tiles(grid: Grid, chains: dict[int, list[Chain]]) -> Tiles:
    extents, sheets = [_Extent(0, axis.cells, periodic=False) for axis in reversed(grid.axes)], list[Sheet]()
    down, up = Band.of(_BETWEEN, 2), Band.of(2 * _BETWEEN, 0.5)
    for _ in range(max(chains) + 1):
        spans = [(extent.first, extent.first + extent.count) for extent in extents]
        sheets.append(Sheet.over(spans, [tiles.Term(sheet, down, down) for sheet in sheets[-1:]]))
        extents = [extent.coarser() for extent in extents]
    coarser: list[tiles.Term] = []
    for depth, source in reversed(list(enumerate(sheets))):
        lines = ([*chain, np.ones(1)][:2] for chain in chains.get(depth, []))
        terms = [tiles.Term(source, Band.of(y.ravel()), Band.of(x.ravel())) for y, x in lines]
        sheets.append(Sheet(source.rows, source.columns, terms + coarser))
        coarser = [tiles.Term(sheets[-1], up, up)]
    return Tiles(sheets, *np.divmod(grid.cells, grid.shape[1]))


def in_planes(grid: Grid, chains: dict[int, list[Chain]]) -> Planes:
    """For any chains on any grid."""
    extents, levels = [_Extent(0, axis.cells, axis.periodic) for axis in reversed(grid.axes)], []
    for depth in range(max(chains) + 1):
        levels.append(_Level(extents, chains.get(depth, []), deepest=depth == max(chains)))
        extents = [extent.coarser() for extent in extents]
    planes, top = Planes(), levels[0]
    source = planes.plane(top.shape)
    result = _sum_from(planes, levels, source)
    cells, images = top.cells(top.margins)
    sites = grid.site_numbers()[np.ix_(*images)].ravel()
    exits = result.cells(top.index([np.arange(count) for count in grid.shape]))[grid.cells]
    planes.finish(source.cells(top.index(cells))[sites >= 0], sites[sites >= 0], exits)
    return planes


def _sum_from(planes: Planes, levels: list[_Level], source: Plane) -> Plane:
    level = levels[0]
    terms = [_last_term(planes, source, chain) for chain in level.chains]
    if len(levels) > 1:
        coarse, axes = levels[1], len(level.shape)
        smooth = planes.filter([_last_term(planes, source, along_axes([_BETWEEN] * axes))])
        cells, images = coarse.cells(coarse.margins)
        thinned = planes.plane(coarse.shape)
        planes.copy(thinned.cells(coarse.index(cells)), smooth.cells(level.index([2 * at for at in images])))
        summed = _sum_from(planes, levels[1:], thinned)
        cells, images = coarse.cells([_RADIUS // 2 + 1] * axes)
        spaced = planes.plane(level.shape)
        planes.copy(spaced.cells(level.index([2 * at for at in cells])), summed.cells(coarse.index(images)))
        terms.append(_last_term(planes, spaced, along_axes([2 * _BETWEEN] * axes)))
    return planes.filter(terms)


def _last_term(planes: Planes, source: Plane, chain: Chain) -> Term:
    for weights in chain[:-1]:
        source = planes.filter([(source, weights)])
    return source, chain[-1]

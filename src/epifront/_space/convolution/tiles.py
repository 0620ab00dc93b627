"""Separable filters between planes of two dimensions, in tiles of 8 × 8 cells, done only where they count.

A tile is eight vectors. Half of it at a time stays in registers while the rows that it rests on pass by. It is stored
transposed, so the same step filters along y and then along x. A strip of tiles takes both steps while it is in cache.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epifront._native import memory
from epifront._native.kernel import Call, inlined, kernel
from epifront._native.lanes import load, splat, store_transposed
from epifront._native.memory import WIDTH
from epifront._native.schedule import Phase
from epifront._space.convolution.planes import copying

_TILE = WIDTH * WIDTH
_MOST_PARTS, _WORTH_A_PART = 16, 300  # of a step, and in tiles


@inlined
def _half(arena: np.ndarray, bands: np.ndarray, low: int, high: int, weights: np.ndarray, half: int) -> tuple:
    a = b = c = d = splat(0.0)
    for band in range(np.uint64(low), np.uint64(high)):
        source, own = np.int64(bands[band, half, 0]), np.uint64(bands[band, half, 1])
        for row in range(bands[band, half, 2]):
            values, by = load(arena, source + WIDTH * row), weights[own + np.uint64(row)]
            a, b = a + splat(by[4 * half]) * values, b + splat(by[4 * half + 1]) * values
            c, d = c + splat(by[4 * half + 2]) * values, d + splat(by[4 * half + 3]) * values
    return a, b, c, d


@kernel
def _filter(
    part: int, arena: np.ndarray, first: np.ndarray, tiles: np.ndarray, bands: np.ndarray, weights: np.ndarray
) -> None:
    for tile in range(first[part], first[part + 1]):
        low, high = tiles[tile, 1], tiles[tile + 1, 1]
        halves = _half(arena, bands, low, high, weights, 0) + _half(arena, bands, low, high, weights, 1)
        store_transposed(arena, tiles[tile, 0], halves)


class Band(NamedTuple):
    """Along one axis: tile k is ``weights`` times the source's cells from ``first`` + k × ``stride`` on."""

    weights: np.ndarray
    first: int
    stride: int

    @classmethod
    def of(cls, line: np.ndarray, scale: float = 1) -> Band:
        """Cell i lies on the source's cell ``scale`` × i. The weight at an offset goes with the value at minus it."""
        radius, finest = len(line) // 2, min(scale, 1)
        cells = np.arange(-radius, WIDTH * scale + radius + 1, dtype=int)
        apart = np.round((scale * np.arange(WIDTH) - cells[:, None]) / finest).astype(int)
        weights = np.where(np.abs(apart) <= radius, line[np.clip(apart + radius, 0, 2 * radius)], 0.0)
        used = np.flatnonzero(weights.any(axis=1)) if weights.any() else [0]
        return cls(weights[used[0] : used[-1] + 1], int(cells[used[0]]), round(WIDTH * scale))

    def reach(self, tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The source's first tile for each of these, and the one after its last."""
        start = self.first + self.stride * tiles
        return start // WIDTH, (start + len(self.weights) - 1) // WIDTH + 1

    def links(self, targets: np.ndarray, sources: np.ndarray) -> np.ndarray:
        low, high = self.reach(targets[:, None])
        return ((sources >= low) & (sources < high)).astype(np.float32)


class Term(NamedTuple):
    source: Sheet
    y: Band
    x: Band


@dataclass(eq=False)
class Sheet:
    """A plane: the sum of its terms, over these ``rows`` and ``columns`` of tiles. A column's cells lie together."""

    rows: np.ndarray
    columns: np.ndarray
    terms: Sequence[Term] = ()
    start: int = 0

    @classmethod
    def over(cls, spans: Sequence[tuple[int, int]], terms: Sequence[Term] = ()) -> Sheet:
        """That holds the cells from low to high along y and x."""
        rows, columns = (np.arange(low // WIDTH, -(-high // WIDTH)) for low, high in spans)
        return cls(rows, columns, terms)

    def place(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        column = x // WIDTH - self.columns[0]
        return self.start + (column * len(self.rows) * WIDTH + y - self.rows[0] * WIDTH) * WIDTH + x % WIDTH


class Tiles:
    """From the first sheet to the last. Site k lies on the cell ``y[k]``, ``x[k]`` of both."""

    def __init__(self, sheets: Sequence[Sheet], y: np.ndarray, x: np.ndarray) -> None:
        filled, needed = ({each: np.zeros((len(each.rows), len(each.columns)), bool) for each in sheets} for _ in "ab")
        for mask, sheet in ((filled, sheets[0]), (needed, sheets[-1])):
            mask[sheet][y // WIDTH - sheet.rows[0], x // WIDTH - sheet.columns[0]] = True
        halfway: dict[Sheet, list[np.ndarray]] = {}  # by term, the tiles that the step along y fills
        for sheet in sheets[1:]:
            halfway[sheet] = [t.y.links(sheet.rows, t.source.rows) @ filled[t.source] > 0 for t in sheet.terms]
            for term, half in zip(sheet.terms, halfway[sheet], strict=True):
                filled[sheet] |= half @ term.x.links(sheet.columns, term.source.columns).T > 0
        size = 0
        for sheet in sheets:
            sheet.start, size = size, size + _TILE * filled[sheet].size
        room = max(sum(len(term.source.columns) for term in sheet.terms) for sheet in sheets) * _TILE
        self._arena = memory.zeros(size + _MOST_PARTS * room)
        self._middle: list[Call] = []
        for sheet in reversed(sheets[1:]):
            wanted, halves = needed[sheet] & filled[sheet], []
            for term, half in zip(sheet.terms, halfway[sheet], strict=True):
                halves.append((wanted @ term.x.links(sheet.columns, term.source.columns) > 0, half))
                needed[term.source] |= term.y.links(sheet.rows, term.source.rows).T @ (halves[-1][0] & half) > 0
            self._middle.insert(0, self._step(sheet, wanted, halves, size + room * np.arange(_MOST_PARTS)))
        self._entries, self._exits = (sheet.place(y, x).astype(np.int32) for sheet in (sheets[0], sheets[-1]))
        self._sites = np.arange(len(y), dtype=np.int32)

    def phases(self, values: np.ndarray, result: np.ndarray) -> list[Phase]:
        first = copying(self._arena, self._entries, values, self._sites)
        return [(call,) for call in (first, *self._middle, copying(result, self._sites, self._arena, self._exits))]

    def _step(
        self, sheet: Sheet, wanted: np.ndarray, halves: list[tuple[np.ndarray, np.ndarray]], rooms: np.ndarray
    ) -> Call:
        """Each part has a room of its own, where each term has a strip."""
        work = np.cumsum(wanted.sum(axis=1) + sum(read.sum(axis=1) for read, _ in halves))
        parts = int(np.clip(work[-1] // _WORTH_A_PART, 1, _MOST_PARTS))
        part = np.minimum(parts * np.r_[0, work[:-1]] // max(work[-1], 1), parts - 1)
        bands = [band for term in sheet.terms for band in (term.y, term.x)]
        weights = np.cumsum([0, *(len(band.weights) for band in bands)])
        strips = _TILE * np.cumsum([0, *(len(term.source.columns) for term in sheet.terms)])
        found = []  # rows of: strip, turn, target, source, weights, length
        row, column = np.nonzero(wanted)
        targets = sheet.place(WIDTH * sheet.rows[row], WIDTH * sheet.columns[column])
        for k, ((source, along_y, along_x), (read, half)) in enumerate(zip(sheet.terms, halves, strict=True)):
            r, c = np.nonzero(read)
            skipped, cell, length = _within(along_y, sheet.rows[r], source.rows)
            origin, between = (
                source.place(cell + WIDTH * source.rows[0], WIDTH * source.columns[c]),
                rooms[part] + strips[k],
            )
            found.append([r, 0 * r, between[r] + _TILE * c, origin, weights[2 * k] + skipped, length * half[r, c]])
            skipped, cell, length = _within(along_x, sheet.columns[column], source.columns)
            found.append([row, 0 * row + 1, targets, between[row] + WIDTH * cell, weights[2 * k + 1] + skipped, length])
        table = np.concatenate(found, axis=1)
        table = table[:, np.lexsort(table[2::-1])]
        firsts = np.flatnonzero(np.diff(table[:3], prepend=-1).any(axis=0))
        tiles = np.c_[np.r_[table[2, firsts], 0], np.r_[firsts, table.shape[1]]]
        first = np.searchsorted(part[table[0, firsts]], np.arange(parts + 1))
        every = np.concatenate([band.weights for band in bands])
        tables = (np.ascontiguousarray(each, np.int32) for each in (tiles, _by_half(table[3:], every)))
        return _filter.over(parts, self._arena, first, *tables, every)


def _by_half(bands: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each band's source, weights and length for either half of a tile, without the rows at its ends that weigh 0."""
    (source, own, length), halves = bands, []
    for half in np.split(weights, 2, axis=1):
        used = np.r_[np.flatnonzero(half.any(axis=1)), len(half)]
        low, high = used.searchsorted(own), used.searchsorted(own + length)
        skipped = np.where(high > low, used[np.minimum(low, len(used) - 1)] - own, 0)
        count = np.where(high > low, used[np.minimum(high, len(used)) - 1] + 1 - own - skipped, 0)
        halves.append([source + WIDTH * skipped, own + skipped, count])
    return np.array(halves).transpose(2, 0, 1)


def _within(band: Band, tiles: np.ndarray, source: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the band for each tile: the weights to skip, the first cell from the source's edge, and how many are left."""
    start = band.first + band.stride * tiles - WIDTH * source[0]
    low, high = np.clip([start, start + len(band.weights)], 0, WIDTH * len(source))
    return np.maximum(low - start, 0), low, high - low

"""How much longer than the straight line the way to each cell is, for a front that must go round coasts."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

_MOVES = [(a, b) for a in range(4) for b in range(-3, 4) if math.gcd(a, b) == 1 and (a, b) > (0, 0)]
_SLOPES = np.array([0, 1 / 3, 1 / 2, 2 / 3, 1])  # of those moves
_MOST_CELLS = 60_000  # on land; more are taken in blocks


def detours(land: np.ndarray, start: Sequence[int]) -> np.ndarray:
    """By cell, 1 or more; infinite where no land leads from the cell ``start``.

    Paths of a few kinds of move are too long in most directions, so each is compared with the like on open ground.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    size = math.ceil(math.sqrt(land.sum() / _MOST_CELLS))
    padded = np.pad(land, [(0, -cells % size) for cells in land.shape])
    blocks = padded.reshape(len(padded) // size, size, -1, size).any(axis=(1, 3))
    cells = np.argwhere(blocks)
    numbers = np.full(np.add(blocks.shape, 6), -1)
    numbers[3:-3, 3:-3][blocks] = np.arange(len(cells))

    def beside(move: np.ndarray) -> np.ndarray:
        return numbers[*(cells + 3 + move.astype(int)).T]

    links = []
    for move in np.array(_MOVES):
        *passed, ends = (beside(np.round(move * share)) for share in (1 / 3, 2 / 3, 1))
        allowed = np.flatnonzero(np.min([*passed, ends], axis=0) >= 0)
        links.append((allowed, ends[allowed], np.full(len(allowed), math.hypot(*move))))
    origins, targets, lengths = map(np.concatenate, zip(*links, strict=True))
    source = np.square(cells - np.array(start) // size).sum(axis=1).argmin()
    graph = csr_array((lengths, (origins, targets)), shape=(len(cells),) * 2)
    over_land = dijkstra(graph, directed=False, indices=source)

    short, long = np.sort(np.abs(cells - cells[source]), axis=1).T
    in_the_open = long * np.interp(short / np.maximum(long, 1), _SLOPES, np.hypot(1, _SLOPES))
    factors = np.full(blocks.shape, np.inf)
    factors[blocks] = np.divide(over_land, in_the_open, out=np.ones(len(cells)), where=in_the_open > 0)
    return factors.repeat(size, axis=0).repeat(size, axis=1)[: land.shape[0], : land.shape[1]]

"""Sparse sums between locations, the same in each group."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from epifront._graph.evaluation import evaluate
from epifront._graph.quantity import Quantity, derived, everywhere, fixed, operate
from epifront._native import memory
from epifront._native.kernel import kernel
from epifront._native.lanes import lane, load, splat
from epifront._native.memory import WIDTH
from epifront._native.pointers import array_at
from epifront._native.schedule import Phase
from epifront._space.space import Space

Sparse = Any
"""A ``scipy.sparse.csr_array``."""

_ROWS = 256  # in a part


@kernel
def _sum_links(part: int, locations: int, table: np.ndarray, values: np.ndarray, result: np.ndarray) -> None:
    first, others = array_at(table[0], (locations + 1,), np.uint32), array_at(table[1], (table[3],), np.uint32)
    weights = array_at(table[2], (table[3],), np.float64)
    for row in range(part * _ROWS, min(part * _ROWS + _ROWS, locations)):
        link, stop, one = np.uint64(first[row]), np.uint64(first[row + 1]), np.uint64(1)
        even = odd = 0.0
        while link + one < stop:
            even += weights[link] * values[others[link]]
            odd += weights[link + one] * values[others[link + one]]
            link += one + one
        result[row] = even + odd + (weights[link] * values[others[link]] if link < stop else 0.0)


@kernel
def _side_by_side(part: int, groups: int, values: np.ndarray, turned: np.ndarray) -> None:
    for row in range(part * _ROWS, min(part * _ROWS + _ROWS, len(turned))):
        for group in range(groups):
            turned[row, group] = values[group * len(turned) + row]


@kernel
def _sum_groups(part: int, groups: int, table: np.ndarray, turned: np.ndarray, result: np.ndarray) -> None:
    locations, width = turned.shape
    first, others = array_at(table[0], (locations + 1,), np.uint32), array_at(table[1], (table[3],), np.uint32)
    weights = array_at(table[2], (table[3],), np.float64)
    for row in range(part * _ROWS, min(part * _ROWS + _ROWS, locations)):
        for low in range(0, groups, WIDTH):
            lanes = splat(0.0)
            for link in range(np.uint64(first[row]), np.uint64(first[row + 1])):
                lanes = lanes + splat(weights[link]) * load(turned, others[link] * width + low)
            for group in range(low, min(low + WIDTH, groups)):
                result[group * locations + row] = lane(lanes, group - low)


class Links:
    """result(x) = Σ matrix[x, y] value(y). Programs that are laid out follow when another matrix is ``set``."""

    def __init__(self, space: Space) -> None:
        self.sites, self._locations, self._groups = space.sites, space.locations, space.layers
        self._table = np.zeros(4, np.int64)

    def set(self, matrix: Sparse) -> None:
        indices = (each.astype(np.int32, copy=False) for each in (matrix.indptr, matrix.indices))
        self._arrays = *indices, np.ascontiguousarray(matrix.data, dtype=float)
        self._table[:] = *memory.addresses(self._arrays), matrix.nnz

    def phases(self, operands: Sequence[np.ndarray], result: np.ndarray) -> list[Phase]:
        parts, groups = -(-self._locations // _ROWS), self._groups
        if groups == 1:
            return [(_sum_links.over(parts, self._locations, self._table, operands[0], result, keep=self),)]
        turn = _side_by_side.over(parts, groups, operands[0], self._turned)
        return [(turn,), (_sum_groups.over(parts, groups, self._table, self._turned, result, keep=self),)]

    @functools.cached_property
    def _turned(self) -> np.ndarray:
        return memory.zeros(self._locations, -(-self._groups // WIDTH) * WIDTH)


class Network:
    """A ``Spread`` by a matrix whose rows are origins. ``build`` makes it from the values of the held ``settings``."""

    def __init__(self, space: Space, build: Callable[..., Sparse], settings: Sequence[Quantity] = ()) -> None:
        self.space, self._build, self._links = space, build, (Links(space), Links(space))
        self._current = derived(self._rebuild, *(settings or [fixed(0.0)]), by_site=False)

    @property
    def matrix(self) -> Sparse:
        evaluate(self._current)
        return self._matrix

    def forward(self, value: Quantity) -> Quantity:
        return operate(self._links[0], everywhere(value), self._current)

    def backward(self, value: Quantity) -> Quantity:
        return operate(self._links[1], everywhere(value), self._current)

    def _rebuild(self, *values: float) -> float:
        self._matrix = self._build(*values)
        self._links[0].set(self._matrix)
        self._links[1].set(self._matrix.T.tocsr())
        return 0.0

"""Operators between sites as sparse matrices, which act on eight members at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from epifront._graph.quantity import ONE, Pace, Quantity, laid_out
from epifront._native.kernel import kernel
from epifront._native.lanes import load, splat, store
from epifront._native.memory import WIDTH
from epifront._native.program import Program
from epifront._native.schedule import Phase
from epifront._space.mixing import Mixing

_MOST_LINKS = 400_000


class Unsuitable(Exception):
    """The system cannot run side by side."""


@kernel
def _multiply(
    part: int, first: np.ndarray, others: np.ndarray, weights: np.ndarray, values: np.ndarray, result: np.ndarray
) -> None:
    for row in range(len(first) - 1):
        link, stop = first[row], first[row + 1]
        a = b = c = d = splat(0.0)
        while link + 3 < stop:
            at = np.uint64(link)
            a = a + splat(weights[at]) * load(values, others[at])
            b = b + splat(weights[at + np.uint64(1)]) * load(values, others[at + np.uint64(1)])
            c = c + splat(weights[at + np.uint64(2)]) * load(values, others[at + np.uint64(2)])
            d = d + splat(weights[at + np.uint64(3)]) * load(values, others[at + np.uint64(3)])
            link += 4
        for rest in range(link, stop):
            a = a + splat(weights[rest]) * load(values, others[rest])
        store(result, row * WIDTH, (a + b) + (c + d))


class Matrix:
    """An ``Operator`` on values that have the members of each site together."""

    def __init__(self, columns: np.ndarray) -> None:
        rows, others = np.nonzero(columns.T)
        if len(rows) > _MOST_LINKS:
            raise Unsuitable
        self.sites, self._dense = WIDTH * len(columns), columns
        first = np.searchsorted(rows, np.arange(columns.shape[1] + 1))
        self._arrays = first, (WIDTH * others).astype(np.int32), columns.T[rows, others]

    def phases(self, operands: Sequence[np.ndarray], result: np.ndarray) -> list[Phase]:
        return [(_multiply.over(1, *self._arrays, operands[0], result),)]

    def times(self, values: Any) -> np.ndarray:
        """By NumPy, with the sites on the last axis. Each member is summed alone, so that the others play no part."""
        values = np.broadcast_to(values, (*np.shape(values)[:-1], len(self._dense)))
        return values @ self._dense if values.ndim == 1 else np.array([row @ self._dense for row in values])


def terms(operator: Quantity) -> list[tuple[Quantity, Matrix]]:
    """Weights and matrices whose products sum to the operator. It is found by what it does to each site alone."""
    _, *settings = operator.operands
    if not any(each.pace > Pace.FIXED or each.free for each in settings):
        return [(ONE, _probed(operator, [each.value for each in settings]))]
    if not isinstance(operator.action, Mixing):
        raise Unsuitable
    return [(weight, _probed(operator, alone)) for weight, alone in zip(settings, np.eye(len(settings)), strict=True)]


def _probed(operator: Quantity, settings: Any) -> Matrix:
    sites = operator.action.sites
    values = zip(operator.operands, [0.0, *settings], strict=True)
    arrays = [laid_out(sites, value, by_site=each.by_site) for each, value in values]
    result = laid_out(sites, 0.0, by_site=operator.by_site)
    program, columns = (
        Program(operator.action.phases(arrays, result)),
        np.zeros((sites, sites if operator.by_site else 1)),
    )
    for site in range(sites):
        arrays[0][:], arrays[0][site] = 0.0, 1.0
        program.run()
        columns[site] = result[: columns.shape[1]]
    return Matrix(columns)

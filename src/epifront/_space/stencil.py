"""Reaching a site's neighbours. Sites come in runs that have their neighbours at the same offsets."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epifront._graph.quantity import Quantity, everywhere, operate
from epifront._native.kernel import Kernel
from epifront._native.memory import PART, parts
from epifront._native.schedule import Phase

_OVER_RUNS = """\
from epifront._native.lanes import load, store
from epifront._native.memory import WIDTH

@inlined
def body(part, first, runs, column, operands, result):
    {names}, = operands
    {numbers}
    for run in range(first[part], first[part + 1]):
        start, stop = runs[run, 0], runs[run, 1]
        {offsets}
        if stop - start < WIDTH:
            for i in range(start, stop):
                result[i] = {scalar}
        else:
            for block in range(start & -WIDTH, stop, WIDTH):  # aligned, but for the two ends
                i = max(start, min(block, stop - WIDTH))
                store(result, i, {vector})
"""


@functools.cache
def _over_runs(formula: str, operands: int, offsets: int) -> Kernel:
    """``formula`` reads operand k at an index as ``<uk|index>``, and has the offsets as o0, o1 and so on."""
    source = _OVER_RUNS.format(
        names=", ".join(f"u{k}" for k in range(operands)),
        offsets="; ".join(f"o{k} = runs[run, column + {k}]" for k in range(offsets)),
        numbers="; ".join(f"n{k} = load(u{k}, 0)" for k in range(operands)),
        scalar=formula.replace("<", "").replace("|", "[").replace(">", "]"),
        vector=re.sub(r"<u(\d)\|0>", r"n\1", formula).replace("<", "load(").replace("|", ", ").replace(">", ")"),
    )
    return Kernel(source)


class Stencil:
    """``neighbours`` has a row for above and one for below along each axis. At a wall a site is its own neighbour."""

    def __init__(self, neighbours: np.ndarray) -> None:
        self.sites = neighbours.shape[1]
        offsets = neighbours - np.arange(self.sites, dtype=np.int32)
        begins = np.r_[True, (offsets[:, 1:] != offsets[:, :-1]).any(axis=0)]
        begins[::PART] = True
        starts = np.flatnonzero(begins)
        self.runs = np.ascontiguousarray(np.c_[starts, np.r_[starts[1:], self.sites], offsets[:, starts].T], np.int64)
        self.reach = -(-int(np.abs(offsets).max()) // PART)
        self.first = np.searchsorted(starts, PART * np.arange(parts(self.sites) + 1))

    def neighbours(self, axis: int, step: int) -> np.ndarray:
        return np.arange(self.sites) + np.repeat(self.runs[:, _column(axis, step)], self.runs[:, 1] - self.runs[:, 0])

    def has_neighbour(self, axis: int, step: int) -> np.ndarray:
        return self.neighbours(axis, step) != np.arange(self.sites)

    def neighbour(self, value: Quantity, axis: int, step: int) -> Quantity:
        """The value at the next site up (1) or down (−1) an axis."""
        if not value.by_site:
            return value
        return operate(_Runs(self, self.sites, _over_runs("<u0|i + o0>", 1, 1), _column(axis, step)), value)

    def exchange(self, level: Quantity, conductances: Sequence[Quantity]) -> Quantity:
        """Σ over a site's faces of conductance × (level beyond − level here). A site holds its upper faces' ones."""
        terms, operands = [], [everywhere(level), *conductances]
        for axis, conductance in enumerate(conductances):
            c, down = f"u{axis + 1}", f"i + o{2 * axis + 1}"
            above, below = f"(<u0|i + o{2 * axis}> - <u0|i>)", f"(<u0|{down}> - <u0|i>)"
            uneven = f"<{c}|i> * {above} + <{c}|{down}> * {below}"
            terms.append(uneven if conductance.by_site else f"<{c}|0> * ({above} + {below})")
        kernel = _over_runs(" + ".join(terms), len(operands), 2 * len(conductances))
        return operate(_Runs(self, self.sites, kernel, _column(0, 1)), *operands)


def _column(axis: int, step: int) -> int:
    return 2 + 2 * axis + (step < 0)


@dataclass
class _Runs:
    stencil: Stencil
    sites: int
    kernel: Kernel
    column: int
    local: bool = True

    def phases(self, operands: Sequence[np.ndarray], result: np.ndarray) -> list[Phase]:
        runs = self.stencil.first, self.stencil.runs, self.column
        return [(self.kernel.over(parts(self.sites), *runs, tuple(operands), result, reach=self.stencil.reach),)]

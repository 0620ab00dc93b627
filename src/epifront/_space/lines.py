"""Implicit diffusion along one axis: (1 − step Λ) x = b on every grid line, eight lines at a time.

The elimination has no subtraction, so it keeps its relative accuracy far out in a front's tail. A periodic line is
solved as an open one, and its last face is then put back by the Sherman–Morrison formula.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from epifront._native import memory
from epifront._native.kernel import Call, inlined, kernel
from epifront._native.lanes import flushed, gather, load, scatter, splat, store, where
from epifront._native.memory import WIDTH
from epifront._space.grid import Grid


@inlined
def _taken(values: np.ndarray, sites: np.ndarray, together: np.ndarray, i: int) -> Any:
    return load(values, sites[i]) if together[np.uint64(i) // np.uint64(WIDTH)] else gather(values, sites, i)


@inlined
def _put(values: np.ndarray, sites: np.ndarray, together: np.ndarray, i: int, lanes: Any) -> None:
    if together[np.uint64(i) // np.uint64(WIDTH)]:
        store(values, sites[i], lanes)
    else:
        scatter(values, sites, i, lanes)


@kernel
def _factorise(bundle: int, lines: tuple, fields: tuple, step: np.ndarray, factors: tuple) -> None:
    first, sites, ends, _, _ = lines
    conductance, leak, capacity, weight = fields
    inverse, ratio, loop, closing = factors
    zero, one, dt = splat(0.0), splat(1.0), load(step, 0)
    carried, forward, wrap = zero, zero, zero
    for i in range(first[bundle], first[bundle + 1], WIDTH):
        mass = gather(capacity, sites, i) * gather(weight, sites, i) + dt * gather(leak, sites, i)
        face = dt * gather(conductance, sites, i)
        last = load(ends, i)
        wrap, face = where(last, face, wrap), where(last, zero, face)
        own = where(mass, mass, one) + carried
        pivot = one / (own + face)
        store(inverse, i, pivot)
        store(ratio, i, face * pivot)
        carried = own * face * pivot
        if len(loop):
            forward = (one if i == first[bundle] else forward) - last
            store(loop, i, forward * pivot)
            forward = flushed(forward * face * pivot)
    if len(loop):
        value, at_end = zero, zero
        for i in range(first[bundle + 1] - WIDTH, first[bundle] - 1, -WIDTH):
            value = flushed(load(loop, i) + load(ratio, i) * value)
            at_end = where(load(ends, i), value, at_end)
            store(loop, i, value)
        store(closing, bundle * WIDTH, wrap / (one + wrap * (value - at_end)))


@kernel
def _solve(bundle: int, lines: tuple, scales: tuple, factors: tuple, work: np.ndarray, values: np.ndarray) -> None:
    first, sites, ends, together, spare = lines
    capacity, weight = scales
    inverse, ratio, loop, closing = factors
    value, at_end = splat(0.0), splat(0.0)
    for i in range(first[bundle], first[bundle + 1], WIDTH):
        given = _taken(values, sites, together, i)
        value = value + (given * gather(weight, sites, i) if len(weight) else given)
        store(work, i, value * load(inverse, i))
        value = flushed(value * load(ratio, i))
    value = splat(0.0)
    for i in range(first[bundle + 1] - WIDTH, first[bundle] - 1, -WIDTH):
        value = flushed(load(work, i) + load(ratio, i) * value)
        if len(loop):
            store(work, i, value)
            at_end = where(load(ends, i), value, at_end)
        else:
            _put(values, sites, together, i, value * _taken(capacity, sites, together, i) if len(capacity) else value)
    through = load(closing, bundle * WIDTH) * (value - at_end)
    for i in range(first[bundle], first[bundle + 1] * (len(loop) > 0), WIDTH):
        value = load(work, i) - through * load(loop, i)
        _put(values, sites, together, i, value * _taken(capacity, sites, together, i) if len(capacity) else value)
    values[spare] = 0.0  # else NaN from a step that went astray would stay there, and spoil all later ones


class Lines:
    """A grid's lines along one axis, in bundles. Short lines are filled up with a site from the padding."""

    def __init__(self, grid: Grid, axis: int) -> None:
        numbers = np.moveaxis(grid.site_numbers(), -1 - axis, -1).reshape(-1, grid.axes[axis].cells)
        numbers = numbers[(numbers >= 0).any(axis=1)]
        numbers = np.pad(numbers, ((0, -len(numbers) % WIDTH), (0, 0)), constant_values=-1)
        lengths = (numbers >= 0).sum(axis=1)
        first = np.r_[0, np.cumsum(lengths.reshape(-1, WIDTH).max(axis=1))] * WIDTH
        line, cell = np.nonzero(numbers >= 0)
        along = np.arange(len(line)) - np.r_[0, np.cumsum(lengths)][line]
        slots = first[line // WIDTH] + along * WIDTH + line % WIDTH
        sites, ends = np.full(first[-1], grid.sites, dtype=np.int32), memory.zeros(first[-1])
        sites[slots], ends[slots] = numbers[line, cell], along == lengths[line] - 1
        together = (np.diff(sites.reshape(-1, WIDTH)) == 1).all(axis=1).astype(np.int32)  # lanes that lie side by side
        self.tables, self.periodic = (first, sites, ends, together, grid.sites), grid.axes[axis].periodic
        self.sites = grid.sites
        self.bundles, self.size = len(first) - 1, int(first[-1])
        self.work = memory.zeros(self.size)


class LineSolver:
    """For one diffusion along one axis. ``conductance`` must be 0 at closed faces."""

    def __init__(
        self, lines: Lines, conductance: np.ndarray, leak: np.ndarray, capacity: np.ndarray, weight: np.ndarray
    ) -> None:
        self._lines, self._fields = lines, (conductance, leak, capacity, weight)
        sizes = lines.size, lines.size, lines.size * lines.periodic, lines.bundles * WIDTH
        self._factors = tuple(memory.zeros(size) for size in sizes)
        self._scales = tuple(scale[:0] if (scale[: lines.sites] == 1).all() else scale for scale in (capacity, weight))

    def factorise(self, step: np.ndarray) -> Call:
        return _factorise.over(self._lines.bundles, self._lines.tables, self._fields, step, self._factors)

    def solve(self, values: np.ndarray) -> Call:
        """Replace b by x."""
        lines = self._lines
        return _solve.over(lines.bundles, lines.tables, self._scales, self._factors, lines.work, values)

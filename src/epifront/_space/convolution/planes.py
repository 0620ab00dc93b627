"""Filters and copies between dense planes in one arena, done only where a value can be nonzero and is needed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epifront._native import memory
from epifront._native.kernel import Call, kernel
from epifront._native.lanes import load, splat, store
from epifront._native.memory import WIDTH
from epifront._native.schedule import Phase

_GROUP = 4  # vectors that are summed side by side, to hide the latency of the sums
_GROUPS, _COPIES = 32, 2048  # in a part
_STRIP = 32  # columns, down which a filter goes while their rows are in the nearest cache


@kernel
def _filter(part: int, arena: np.ndarray, groups: np.ndarray, offsets: np.ndarray, weights: np.ndarray) -> None:
    for group in range(part * _GROUPS, min(part * _GROUPS + _GROUPS, len(groups))):
        i, j, k, l = groups[group, 0], groups[group, 1], groups[group, 2], groups[group, 3]
        a = b = c = d = splat(0.0)
        for tap in range(len(offsets)):
            weight, offset = splat(weights[tap]), offsets[tap]
            a = a + weight * load(arena, i + offset)
            b = b + weight * load(arena, j + offset)
            c = c + weight * load(arena, k + offset)
            d = d + weight * load(arena, l + offset)
        store(arena, i, a)
        store(arena, j, b)
        store(arena, k, c)
        store(arena, l, d)


@kernel
def _copy(part: int, target: np.ndarray, to: np.ndarray, source: np.ndarray, origin: np.ndarray) -> None:
    for index in range(part * _COPIES, min(part * _COPIES + _COPIES, len(to))):
        target[np.uint64(to[index])] = source[np.uint64(origin[index])]


@dataclass(frozen=True)
class Plane:
    start: int
    shape: tuple[int, ...]

    def within(self, arena: np.ndarray) -> np.ndarray:
        return arena[self.start : self.start + math.prod(self.shape)].reshape(self.shape)

    def cells(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        """The places in the arena of all combinations of these indices, one array of them per axis."""
        return self.start + np.ravel_multi_index(np.ix_(*indices), self.shape).ravel()


Term = tuple[Plane, np.ndarray]
"""A plane and weights with as many axes, of odd lengths. The weight at an offset goes with the value at minus it."""


@dataclass(frozen=True)
class _Filter:
    target: Plane
    terms: list[Term]


@dataclass(frozen=True)
class _Copy:
    to: np.ndarray
    origin: np.ndarray


class Planes:
    """Lay out the steps with ``plane``, ``filter`` and ``copy``, then ``finish``.

    Every cell that is needed must lie at least the weights' radius from the edge of its plane, and rows must be
    whole vectors.
    """

    def __init__(self) -> None:
        self._size = 0
        self._steps: list[_Filter | _Copy] = []

    def plane(self, shape: tuple[int, ...]) -> Plane:
        plane = Plane(self._size + WIDTH, shape)  # a vector may read that far outside its planes
        self._size += (math.prod(shape) // WIDTH + 3) * WIDTH
        return plane

    def filter(self, terms: list[Term]) -> Plane:
        self._steps.append(step := _Filter(self.plane(terms[0][0].shape), terms))
        return step.target

    def copy(self, to: np.ndarray, origin: np.ndarray) -> None:
        self._steps.append(_Copy(to, origin))

    def finish(self, entries: np.ndarray, sites: np.ndarray, exits: np.ndarray) -> None:
        """The value of each of ``sites`` goes in at its entry, and site k comes out at ``exits[k]``."""
        filled, needed = np.zeros(self._size, bool), np.zeros(self._size, bool)
        filled[entries] = needed[exits] = True
        for step in self._steps:
            if isinstance(step, _Copy):
                filled[step.to] = filled[step.origin]
            else:
                for source, weights in step.terms:
                    step.target.within(filled)[...] |= _widened(source.within(filled), weights.shape)
        self._arena = memory.zeros(self._size)
        self._middle: list[Call] = []
        for step in reversed(self._steps):
            if isinstance(step, _Copy):
                used = needed[step.to] & filled[step.to]
                needed[step.origin[used]] = True
                self._middle.insert(0, copying(self._arena, step.to[used], self._arena, step.origin[used]))
            else:
                used = step.target.within(needed) & step.target.within(filled)
                for source, weights in step.terms:
                    source.within(needed)[...] |= _widened(used, weights.shape)
                self._middle.insert(0, self._filtering(step, used))
        self._entries, self._sites, self._exits = (each.astype(np.int32) for each in (entries, sites, exits))
        self._order, self._steps = np.arange(len(exits), dtype=np.int32), []

    def phases(self, values: np.ndarray, result: np.ndarray) -> list[Phase]:
        first = copying(self._arena, self._entries, values, self._sites)
        return [(call,) for call in (first, *self._middle, copying(result, self._order, self._arena, self._exits))]

    def _filtering(self, step: _Filter, used: np.ndarray) -> Call:
        starts = np.flatnonzero(used.reshape(-1, WIDTH).any(axis=1)) * WIDTH
        starts = step.target.start + starts[np.argsort(starts % used.shape[-1] // _STRIP, kind="stable")]
        groups = np.r_[starts, np.repeat(starts[-1:], -len(starts) % _GROUP)].reshape(-1, _GROUP)
        strides = np.array(used.strides) // used.itemsize
        offsets, weights = [], []
        for source, term in step.terms:
            apart = np.argwhere(term) - np.array(term.shape) // 2
            offsets.append(source.start - step.target.start - (apart * strides).sum(axis=1))
            weights.append(term[term != 0])
        arguments = self._arena, groups, np.concatenate(offsets), np.concatenate(weights)
        return _filter.over(-(-len(groups) // _GROUPS), *arguments)


def copying(target: np.ndarray, to: np.ndarray, source: np.ndarray, origin: np.ndarray) -> Call:
    return _copy.over(-(-len(to) // _COPIES), target, np.asarray(to, np.int32), source, np.asarray(origin, np.int32))


def _widened(cells: np.ndarray, lengths: tuple[int, ...]) -> np.ndarray:
    from scipy.ndimage import maximum_filter

    return maximum_filter(cells, size=lengths, mode="constant")

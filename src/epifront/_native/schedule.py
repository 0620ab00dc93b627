"""The order in which parts of phases are done, as rounds of batches that do not depend on one another.

Phases that read only nearby parts are done together as a slanted sweep, each a little behind the one before, so a
whole step passes over memory once. Each batch does what it can alone, a trapezoid; a second round fills the gaps.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from epifront._native.kernel import Call

Phase = tuple[Call, ...]
"""Calls that run back to back on each part, while it is in cache. Each may read what the earlier ones wrote to
the same part, and anything from earlier phases."""

Batch = np.ndarray
"""Rows of a phase's number and a part."""

_BATCHES = 2  # for each thread in a sweep
_OUT_OF_CACHE = 32  # parts, below which a sweep gains nothing


def rounds(phases: Sequence[Phase], threads: int) -> Iterator[list[Batch]]:
    first = 0
    while first < len(phases):
        parts, batches = phases[first][0].parts, 1 if threads == 1 else _BATCHES * threads
        count, slant = _sweepable(phases[first:], parts // batches) if parts >= _OUT_OF_CACHE else (1, 0)
        if count > 1:
            edges = np.linspace(0, parts, batches + 1).astype(int)
            lag = slant * np.arange(count)
            lows, highs = (
                [0 * lag, *(edge + lag for edge in edges[1:-1])],
                [*(edge - lag for edge in edges[1:-1]), 0 * lag + parts],
            )
            yield [_sweep(first, low, high, slant) for low, high in zip(lows, highs, strict=True)]
            yield [_sweep(first, edge - lag, edge + lag, slant) for edge in edges[1:-1]]
        else:
            tasks = np.empty((parts, 2), np.int64)
            tasks[:, 0], tasks[:, 1] = first, np.arange(parts)
            size = max(1, -(-parts // (8 * threads))) if threads > 1 else max(1, parts)
            yield [tasks[start : start + size] for start in range(0, parts, size)]
        first += max(count, 1)


def _sweepable(phases: Sequence[Phase], width: int) -> tuple[int, int]:
    """How many of the first phases fit in a trapezoid of this width, and how far each must lag."""
    count = slant = 0
    for phase in itertools.takewhile(lambda phase: phase[0].parts == phases[0][0].parts, phases):
        reaches = [call.reach for call in phase if call.reach is not None]
        if len(reaches) < len(phase) or 2 * count * max(slant, *reaches) > width:
            break
        count, slant = count + 1, max(slant, *reaches)
    return count, slant


def _sweep(first: int, lows: np.ndarray, highs: np.ndarray, slant: int) -> Batch:
    phase = np.repeat(np.arange(len(lows)), highs - lows)
    part = np.concatenate([np.arange(low, high) for low, high in zip(lows, highs, strict=True)])
    return np.stack([first + phase, part], axis=1)[np.argsort(part + slant * phase, kind="stable")]

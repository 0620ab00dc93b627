"""The top of a curve, from even samples of it. A top is either round, or the corner that a switch makes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from epifront._system.system import System

_SHARES = np.linspace(-1, 1, 401)
"""The times at which a top is looked for, in intervals from the highest sample."""


_ROUNDS, _FINER, _WINDOW, _TOGETHER = 3, 16, 41, 256

Rerun = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From some members and some times to their values at those times."""


def sampling(system: System, *, peaked: bool = True) -> np.ndarray:
    """For peaks: daily, twice as often where the solver is held to 0.001%, and more often in a short run.

    Runs by chance leap from output to output, so they are those of ``run`` only if they have its outputs.
    """
    start, end = system.timeline.start, system.timeline.end
    if system.method.stochastic and (not peaked or np.diff(system.times).max() <= 1 + system.timeline.instant):
        return system.times
    if not peaked:
        return np.array([start, end], float)
    closer = 1 + (system.space.kind in ("mixed", "places") and not system.method.stochastic)
    return np.linspace(start, end, closer * int(np.clip(np.ceil(end - start), 200, 20_000)) + 1)


def tops(system: System, values: np.ndarray, highest: np.ndarray, rerun: Rerun) -> tuple[np.ndarray, np.ndarray]:
    """The height and the time, for each row of ``values``. ``highest`` has also seen each switch.

    A member whose top is too sharp for the samples is run again, with closer ones around it.
    """
    times = sampling(system)
    if system.method.stochastic:  # there is no curve between the samples
        return values.max(axis=1), times[values.argmax(axis=1)]
    jumps = any(each.enabled and each.move and not each.per_day for each in system.scenario.interventions)
    corners = np.full(len(values), -np.inf) if jumps else highest  # it may have missed the moment before a move
    height, time, error = _top(times, values, corners)
    best, intervals = values.argmax(axis=1), len(times) - 1
    for _ in range(_ROUNDS):
        doubted = np.flatnonzero(error > (2e-6 if system.space.kind in ("mixed", "places") else 2e-4) * np.abs(height))
        doubted, intervals = doubted[np.argsort(best[doubted])], _FINER * intervals
        step = (times[-1] - times[0]) / intervals
        for first in range(0, len(doubted), _TOGETHER):
            some = doubted[first : first + _TOGETHER]
            starts = np.clip(_FINER * best[some] - _WINDOW // 2, 0, intervals + 1 - _WINDOW)
            wanted = np.unique(windows := starts[:, None] + np.arange(_WINDOW))
            close = np.take_along_axis(rerun(some, times[0] + step * wanted), wanted.searchsorted(windows), axis=1)
            height[some], within, error[some] = _top(step * np.arange(_WINDOW), close, corners[some])
            time[some], best[some] = times[0] + step * starts + within, starts + close.argmax(axis=1)
    return np.maximum(height, highest), time


def _top(times: np.ndarray, values: np.ndarray, highest: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With about how far off the height may be."""
    best, rows = np.nan_to_num(values, nan=-np.inf).argmax(axis=1), np.arange(len(values))
    near = np.pad(values, ((0, 0), (4, 4)), constant_values=np.nan)[rows[:, None], best[:, None] + np.arange(9)]
    sampled = near[:, 4]

    def through(first: int, last: int) -> np.ndarray:
        nodes = np.arange(first, last + 1)
        return np.asarray(near[:, nodes + 4] @ (np.vander(_SHARES, len(nodes)) @ np.linalg.inv(np.vander(nodes))).T)

    bends = np.diff(near[:, 2:7], 2)
    is_round = np.abs(np.diff(bends)).max(axis=1) < 0.3 * np.abs(bends[:, 1])
    before, after = np.fmin(through(-4, -1), through(0, 3)), np.fmin(through(-3, 0), through(1, 4))
    curve = np.where(is_round[:, None], through(-2, 2), np.where(_SHARES < 0, before, after))
    moments = times[best, None] + _SHARES * (times[1] - times[0])
    curve = np.where((moments >= times[0]) & (moments <= times[-1]), np.nan_to_num(curve, nan=-np.inf), -np.inf)
    height, slack = curve.max(axis=1), 1e-12 * np.abs(sampled)
    time = np.where(height > sampled + slack, moments[rows, curve.argmax(axis=1)], times[best])
    is_corner = ~is_round & (highest > sampled + 1e-6 * np.abs(sampled))
    error = np.abs(height - np.where(is_round, np.fmax(through(-3, 3).max(axis=1), sampled), sampled))
    is_sharp = ~is_round & (np.abs(bends[:, 1]) > 1e-3 * np.abs(sampled))
    error = np.where(is_corner, 0, np.where(is_sharp, np.inf, error))
    height, failed = np.where(is_corner, highest, np.maximum(height, highest)), np.isnan(values).any(axis=1)
    return np.where(failed, np.nan, height), np.where(failed, np.nan, time), error

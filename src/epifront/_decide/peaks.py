"""The top of a curve, from even samples of it. A top is either round, or the corner that a switch makes."""

from __future__ import annotations

import functools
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


@functools.cache
def _polynomials(first: int, last: int) -> np.ndarray:
    """By share, the weights of the samples from the first to the last."""
    nodes = np.arange(first, last + 1)
    return np.vander(_SHARES, len(nodes)) @ np.linalg.inv(np.vander(nodes))


def _top(times: np.ndarray, values: np.ndarray, highest: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With about how far off the height may be."""
    best, rows = values.argmax(axis=1), np.arange(len(values))  # at a NaN, if there is one
    around = best[:, None] + np.arange(-4, 5)
    near = np.where((around >= 0) & (around < len(times)), values[rows[:, None], around % len(times)], np.nan)
    sampled = near[:, 4]

    def through(first: int, last: int, which: np.ndarray = rows) -> np.ndarray:
        return np.asarray(near[which, first + 4 : last + 5] @ _polynomials(first, last).T)

    bends = np.diff(near[:, 2:7], 2)
    is_round = np.abs(np.diff(bends)).max(axis=1) < 0.3 * np.abs(bends[:, 1])
    curve, odd = through(-2, 2), np.flatnonzero(~is_round)  # a round top has samples on both sides
    before, after = (np.fmin(through(first, first + 3, odd), through(first + 4, first + 7, odd)) for first in (-4, -3))
    within = (best[odd, None] + _SHARES >= 0) & (best[odd, None] + _SHARES <= len(times) - 1)
    curve[odd] = np.where(within, np.nan_to_num(np.where(_SHARES < 0, before, after), nan=-np.inf), -np.inf)
    top = curve.argmax(axis=1)
    height, slack = curve[rows, top], 1e-12 * np.abs(sampled)
    time = times[best] + np.where(height > sampled + slack, _SHARES[top] * (times[1] - times[0]), 0)
    closer = np.einsum("ij,ij->i", near[:, 1:8], _polynomials(-3, 3)[top])
    is_corner = ~is_round & (highest > sampled + 1e-6 * np.abs(sampled))
    error = np.abs(height - np.where(is_round, np.fmax(closer, sampled), sampled))
    is_sharp = ~is_round & (np.abs(bends[:, 1]) > 1e-3 * np.abs(sampled))
    error = np.where(is_corner, 0, np.where(is_sharp, np.inf, error))
    height, failed = np.where(is_corner, highest, np.maximum(height, highest)), np.isnan(sampled)
    return np.where(failed, np.nan, height), np.where(failed, np.nan, time), error

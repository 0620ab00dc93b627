"""The top of a curve, from even samples of it. A top is either round, or the corner that a switch makes."""

from __future__ import annotations

import numpy as np

from epifront._system.system import System

_SHARES = np.linspace(-1, 1, 401)
"""The times at which a top is looked for, in intervals from the highest sample."""


def sampling(system: System) -> np.ndarray:
    """Daily, twice as often where the solver is held to 0.001%, and more often in a short run."""
    start, end = system.timeline.start, system.timeline.end
    closer = 1 + (system.space.kind in ("mixed", "places") and not system.method.stochastic)
    return np.linspace(start, end, closer * int(np.clip(np.ceil(end - start), 200, 20_000)) + 1)


def top(times: np.ndarray, values: np.ndarray, highest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The height and the time, for each row of ``values``. ``highest`` has also seen each switch."""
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
    return np.where(~is_round & (highest > sampled + slack), highest, np.maximum(height, highest)), time

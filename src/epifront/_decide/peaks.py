"""When a curve is highest, from even samples of it."""

from __future__ import annotations

import numpy as np

_POINTS, _FINER = 4, 200


def sampling(start: float, end: float) -> np.ndarray:
    """Twice a day, and more often in a short run."""
    return np.linspace(start, end, int(np.clip(2 * (end - start), 400, 40_000)) + 1)


def time_of_peak(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row of ``values``. A top is either round, or the corner that a switch makes.

    So within each interval beside the highest sample, the curve is the lower of the cubics that come from either side.
    """
    best, rows = np.nan_to_num(values, nan=-np.inf).argmax(axis=1), np.arange(len(values))[:, None]
    share, steps = np.linspace(0, 1, _FINER + 1)[:-1], np.arange(_POINTS)
    ahead = np.vander(-share, _POINTS) @ np.linalg.inv(np.vander(steps))
    behind = np.vander(share - 1, _POINTS) @ np.linalg.inv(np.vander(steps))
    curves = []
    for left in (best[:, None] - 1, best[:, None]):
        before, after = (values[rows, np.clip(each, 0, len(times) - 1)] for each in (left - steps, left + 1 + steps))
        from_left = np.where(left >= _POINTS - 1, before @ ahead.T, np.inf)
        from_right = np.where(left + _POINTS < len(times), after @ behind.T, np.inf)
        curves.append(np.where((left >= 0) & (left < len(times) - 1), np.minimum(from_left, from_right), -np.inf))
    finer = np.hstack(curves)
    is_higher = finer.max(axis=1) > values[rows[:, 0], best] + 1e-13 * np.abs(values[rows[:, 0], best])
    return np.asarray(times[best] + np.where(is_higher, finer.argmax(axis=1) / _FINER - 1, 0) * (times[1] - times[0]))

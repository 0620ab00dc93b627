"""The end of the course of a few equations in shares, for which the timing does not matter.

Importing SciPy's integrators takes longer than a small run does. So Dormand and Prince's pair is tried first, and they
take over only if the equations are too stiff for it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

Rates = Callable[[np.ndarray], np.ndarray]
Ended = Callable[[float, np.ndarray], bool]
"""Of the time and the rates."""

_STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
_ABSOLUTE, _RELATIVE, _NOTHING = 1e-7, 1e-3, 1e-18
"""A step's error is within both. In the exponential rise and fall of a few infected, it only shifts the time."""

_EXPLICIT_STEPS, _STIFF_STEPS = 400, 20_000


def follow(rates: Rates, start: np.ndarray, ended: Ended, days: float) -> np.ndarray | None:
    """The shares once they have ``ended``, or None if they never do. They change appreciably in about ``days``."""
    t, step, now, slopes = 0.0, 0.1 * days, start, np.tile(rates(start), (len(_ERROR), 1))
    for _ in range(_EXPLICIT_STEPS):
        for stage, weights in enumerate(_STAGES, start=1):
            slopes[stage] = rates(new := now + step * np.dot(weights, slopes[:stage]))
        allowed = np.minimum(_ABSOLUTE, _RELATIVE * np.maximum(np.abs(now), np.abs(new)) + _NOTHING)
        error = np.nan_to_num(np.abs(step * np.dot(_ERROR, slopes) / allowed).max(), nan=np.inf)
        if error <= 1:
            t, now, slopes[0] = t + step, new, slopes[-1]
            if ended(t, slopes[0]):
                return now
        step *= min(max(0.9 * (error + 1e-10) ** -0.2, 0.2), 4)
    return _stiff(rates, t, now, ended, 1e9 * max(days, 1))


def _stiff(rates: Rates, t: float, now: np.ndarray, ended: Ended, limit: float) -> np.ndarray | None:
    from scipy.integrate import LSODA

    solver = LSODA(lambda t, y: rates(y), t, now, limit, rtol=1e-8, atol=_NOTHING)
    for _ in range(_STIFF_STEPS):
        solver.step()
        if ended(solver.t, rates(solver.y)):
            return solver.y
        if solver.status != "running":
            break
    return None

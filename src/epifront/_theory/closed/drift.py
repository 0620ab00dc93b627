"""How far a drift that is the same everywhere has carried the population."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from epifront._theory.closed.arguments import vector

Velocity = ArrayLike | Callable[[float], ArrayLike]


def displacement(velocity: Velocity, t: np.ndarray, dimensions: int) -> list[np.ndarray]:
    """ξ(t) = ∫ V from 0 to t, for each axis."""
    if not callable(velocity):
        return [speed * t for speed in vector("velocity", velocity, dimensions)]
    from scipy.integrate import quad_vec

    def at(time: float) -> np.ndarray:
        return vector(f"velocity({time:g})", velocity(time), dimensions)

    times, index = np.unique(t, return_inverse=True)
    legs = [quad_vec(at, *leg, epsabs=1e-13, epsrel=1e-11)[0] for leg in zip(np.r_[0, times], times, strict=False)]
    return [each[index].reshape(t.shape) for each in np.cumsum(np.reshape(legs, (-1, dimensions)), axis=0).T]

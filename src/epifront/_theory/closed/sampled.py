"""Odds from any initial data, by their samples on a regular grid: Rassadin's (29)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from epifront._faults import InputError
from epifront._theory.closed.arguments import by_axis, numbers
from epifront._theory.closed.heat import diffuse
from epifront._theory.closed.odds import initial_correction, saturation

_DERIVATIVE = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
_MOST_SAMPLES = (20_000, 1_000_000, 2_000_000)  # by dimension
_HIGHEST = 1 - 1e-6


class Sampled:
    """``shares`` (x, y, z) are of the endemic level. With ``whole``, the axes are meant to hold all the infected."""

    def __init__(self, shares: np.ndarray, axes: Sequence[np.ndarray], *, whole: bool) -> None:
        from scipy.ndimage import correlate1d

        spacings, capped = [axis[1] - axis[0] for axis in axes], np.minimum(shares, _HIGHEST)
        self._axes, self._odds = axes, capped / (1 - capped)
        gradient = np.array(
            [correlate1d(self._odds, _DERIVATIVE / step, axis, mode="nearest") for axis, step in enumerate(spacings)]
        )
        self._correction = initial_correction(self._odds, gradient)
        steepest = np.square(gradient / (self._odds.max() or 1)).sum(axis=0).max()
        self.width = math.sqrt(2 / math.e / steepest) if steepest else math.inf  # of a Gaussian that is as steep
        self.doubts = saturation(float(shares.max()))
        if self.width < 2 * max(spacings):
            found = f"The initial data change within {self.width:.3g}, but are sampled {max(spacings):.3g} apart"
            self.doubts.append(f"{found}; give a finer grid, or smoother data.")
        if whole and max(np.take(shares, [0, -1], axis).max() for axis in range(len(axes))) > 1e-3 * shares.max():
            self.doubts.append("The initial data reach the edge of the grid, beyond which nobody starts infected.")

    def logarithm(self, points: np.ndarray, variance: float) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(diffuse(self._odds, self._axes, points, variance), 0))

    def first_order(self, points: np.ndarray, variance: float) -> tuple[np.ndarray, np.ndarray]:
        steepness = np.zeros(points.shape[1])
        for axis, unit in zip(self._axes, np.eye(len(points))[..., None], strict=True):
            step = (axis[1] - axis[0]) / 1000
            ahead, behind = (self.logarithm(points + shift * unit, variance) for shift in (step, -step))
            rise = np.subtract(ahead, behind, out=np.zeros_like(ahead), where=np.isfinite(ahead + behind))
            steepness += (rise / (2 * step)) ** 2
        return diffuse(self._correction, self._axes, points, variance), steepness


def read_grid(given: Any, dimensions: int) -> list[np.ndarray]:
    axes = by_axis("grid", given, dimensions)
    for name, axis in zip("xyz", axes, strict=False):
        steps = np.diff(axis) if axis.ndim == 1 else np.zeros(0)
        if not len(steps) or steps[0] <= 0 or not np.allclose(steps, steps[0], rtol=1e-4, atol=0):
            raise InputError(f"grid has no regular {name} axis; give two or more coordinates that rise in equal steps")
    return axes


def grid_around(points: np.ndarray, reach: float, finest: float) -> list[np.ndarray]:
    """Axes that go ``reach`` beyond the points, as fine as memory allows."""
    low, high = points.min(axis=1) - reach, points.max(axis=1) + reach
    spacing = max(finest, (np.prod(high - low) / _MOST_SAMPLES[len(points) - 1]) ** (1 / len(points)))
    return [np.linspace(a, b, max(math.ceil((b - a) / spacing), 8) + 1) for a, b in zip(low, high, strict=True)]


def sample(initial: Any, axes: Sequence[np.ndarray], population: float) -> np.ndarray:
    """The infected by (x, y, z), from a function of position or from an array by (z, y, x)."""
    shape = tuple(len(axis) for axis in reversed(axes))
    given = initial(*(each.T for each in np.meshgrid(*axes, indexing="ij"))) if callable(initial) else initial
    values = numbers("initial", given, least=0)
    if values.shape not in (shape, ()):
        order = ", ".join("xyz"[len(axes) - 1 :: -1])
        raise InputError(f"initial has the shape {values.shape}; give {shape}, the grid's in the order {order}")
    if values.max() > population:
        raise InputError(f"initial reaches {values.max():g}; give at most the population, {population:g}")
    return np.ascontiguousarray(np.broadcast_to(values, shape).T)

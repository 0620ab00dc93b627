"""All the plans that may be tried, as points of the unit cube."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Box:
    low: np.ndarray
    high: np.ndarray
    whole: np.ndarray
    """Which coordinates take whole numbers only."""
    use: np.ndarray
    """A row for each supply, such as doses: how much of it each coordinate takes at its highest."""
    supply: np.ndarray

    @classmethod
    def between(cls, low: np.ndarray, high: np.ndarray) -> Box:
        return cls(low, high, np.zeros(len(low), bool), np.zeros((0, len(low))), np.zeros(0))

    @property
    def size(self) -> int:
        return len(self.low)

    @property
    def spacing(self) -> np.ndarray:
        """Between the neighbouring values of each coordinate, or 0."""
        return np.where(self.whole, 1 / (self.high - self.low), 0.0)

    def values(self, points: np.ndarray) -> np.ndarray:
        """In the user's units, to about five figures, so that a plan can be read and is the very one that was run."""
        span = self.high - self.low
        exact = self.low + np.clip(points, 0, 1) * span
        digits = 4 - np.floor(np.log10(np.clip(np.abs(exact), 1e-4 * span, span)))
        scale = np.where(self.whole, 1.0, 10.0**digits)
        downwards = self.use.any(axis=0) & ~self.whole
        steps = np.where(downwards, np.floor(exact * scale + 1e-6), np.rint(exact * scale))
        rounded = np.where(digits < 0, steps * np.rint(1 / scale), steps / scale)
        inside = np.clip(rounded, self.low, self.high)
        return np.where(points <= 0, self.low, np.where(points >= 1, self.high, inside)) + 0.0

    def snapped(self, points: np.ndarray) -> np.ndarray:
        return (self.values(points) - self.low) / (self.high - self.low)

    def allows(self, points: np.ndarray) -> np.ndarray:
        return np.all(points @ self.use.T <= self.supply * (1 + 1e-12), axis=1)

    def filled(self, point: np.ndarray, order: np.ndarray) -> np.ndarray:
        """The point with each supply given out afresh, to its takers in this order, until none is left."""
        point = point.copy()
        for use, supply in zip(self.use, self.supply, strict=True):
            takers = order[use[order] > 0]
            point[takers] = np.clip((supply - np.cumsum(use[takers])) / use[takers] + 1, 0, 1)
            point[takers] = np.where(self.whole[takers], np.floor(point[takers] + 1e-9), point[takers])
        return point

    def rationed(self, point: np.ndarray) -> np.ndarray:
        """The point within the supplies: shares are cut in proportion, and the faintest of whole choices dropped."""
        point = np.clip(point, 0, 1)
        for use, supply in zip(self.use, self.supply, strict=True):
            takers = np.flatnonzero(use)
            if self.whole[takers].any():
                point[takers[np.argsort(-point[takers], kind="stable")[int(supply) :]]] = 0
            elif point @ use > supply:
                point[takers] *= supply / (point @ use)
        return point

    def spread(self, count: int, seed: int = 0) -> np.ndarray:
        """Sobol points, in which each value of a whole coordinate is as common as any other."""
        from scipy.stats import qmc

        points = qmc.Sobol(self.size, seed=seed).random_base2(math.ceil(math.log2(max(count, 1))))[:count]
        gaps = self.high - self.low
        return np.where(self.whole & ~self.use.any(axis=0), np.floor(points * (gaps + 1)) / gaps, points)

    def every_plan(self, most: int) -> np.ndarray | None:
        """All that are allowed, if there are no more than ``most``."""
        if not self.whole.all():
            return None
        free = np.flatnonzero(~self.use.any(axis=0))
        sets = [(np.flatnonzero(use), int(supply)) for use, supply in zip(self.use, self.supply, strict=True)]
        counts = [int(self.high[each] - self.low[each]) + 1 for each in free]
        subsets = [sum(math.comb(len(takers), k) for k in range(taken + 1)) for takers, taken in sets]
        if math.prod(counts + subsets) > most:
            return None
        parts = [[{each: value} for value in np.linspace(0, 1, n)] for each, n in zip(free, counts, strict=True)]
        parts += [
            [dict.fromkeys(some, 1.0) for k in range(taken + 1) for some in itertools.combinations(takers, k)]
            for takers, taken in sets
        ]
        points = np.zeros((math.prod(counts + subsets), self.size))
        for point, settings in zip(points, itertools.product(*parts), strict=True):
            for setting in settings:
                point[list(setting)] = list(setting.values())
        return points

"""A front's distance from its focus, as time goes on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Track:
    times: np.ndarray
    distances: np.ndarray
    """Neither ever falls."""
    free: float
    """The distance up to which no wall, and no lack of sites, disturbs it."""
    resolution: float
    """A move of less than this is not told from none."""
    dimensions: int
    """Those in which the front is round: 1 if it is plane."""
    meaning: str

    def at(self, times: np.ndarray) -> np.ndarray:
        """NaN before the front appears. It stays where it ends."""
        return np.interp(times, self.times, self.distances, left=np.nan)

    @property
    def free_until(self) -> float:
        return float(np.interp(self.free, self.distances, self.times))


def in_numbers(vector: np.ndarray) -> str:
    return f"({', '.join(f'{round(each, 2) + 0.0:g}' for each in vector)})"

"""Where a kernel finds each site's neighbours.

The neighbours of a vector of sites mostly lie side by side too, and are loaded at once. At walls and coasts they do
not, and are fetched one by one.
"""

from __future__ import annotations

import numpy as np

from epifront._native.machine_code import register_width
from epifront._native.memory import PART


class Neighbours:
    """``sites`` has a row for each of two or more directions."""

    def __init__(self, sites: np.ndarray) -> None:
        (self.directions, self.sites), self.width = sites.shape, register_width()
        self.reach = -(-int(np.abs(sites - np.arange(self.sites, dtype=np.int32)).max()) // PART)
        """In parts."""
        vectors = np.pad(sites, ((0, 0), (0, -self.sites % self.width)), "edge").reshape(len(sites), -1, self.width)
        ragged = (np.diff(vectors) != 1).any(axis=(0, 2))
        self.firsts = np.ascontiguousarray(vectors[..., 0].T, np.int32)
        """By vector and direction, the first neighbour. A ragged vector has instead ~k, for its row k in ``ragged``."""
        self.firsts[ragged, 0] = ~np.arange(ragged.sum())
        self.ragged = np.ascontiguousarray(vectors[:, ragged].swapaxes(0, 1), np.int32)
        """By ragged vector, direction and lane. A last vector that is not full is ragged."""

    def towards(self, direction: int) -> np.ndarray:
        sites = self.firsts[:, direction, None] + np.arange(self.width)
        sites[self.firsts[:, 0] < 0] = self.ragged[:, direction]
        return sites.ravel()[: self.sites]

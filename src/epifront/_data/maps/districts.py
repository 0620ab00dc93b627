"""Districts that the gazetteer lists beside their city, so that their people would count twice."""

from __future__ import annotations

import numpy as np

CITY_DENSITY = 8000.0
"""People per km² by which a city's reach is judged. It is high, since a neighbour is easily taken for a district."""
SMALLEST_CITY = 50_000


def reaches(people: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Whether a city of so many people extends so many km from its centre."""
    return np.pi * distance**2 * CITY_DENSITY < people


def merge_districts(points: np.ndarray, listed: np.ndarray, fame: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each town's own people, and whether it lies within a larger one.

    ``points`` are (n, 3) km. A district keeps its people, and they are taken from its city: nearest first, until
    the city has none left. Of two entries of nearly one size, that with more ``fame`` (names) is the city.
    """
    people, within = listed.astype(float), np.zeros(len(listed), bool)
    rank = listed * (1 + fame) ** 0.05
    cities = np.flatnonzero(listed >= SMALLEST_CITY)
    for city in cities[np.argsort(-rank[cities], kind="stable")]:
        if within[city]:
            continue
        distance = np.linalg.norm(points - points[city], axis=1)
        near = np.flatnonzero(reaches(listed[city], distance) & (rank < rank[city]) & ~within)
        people[city] = max(0.0, listed[city] - listed[near].sum())
        within[near] = True
    return people, within

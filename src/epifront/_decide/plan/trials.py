"""The plans that have been tried, and how they rank."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable

import numpy as np

from epifront._decide.plan.box import Box

Goal = Callable[[np.ndarray], np.ndarray]
"""From the figures of plans, a row each: the cost, then by how much each limit is passed. A limit holds up to 0."""

Search = Generator[np.ndarray, None, None]
"""Yields the points that it wants tried, and finds them among the trials when it goes on."""


class Trials:
    def __init__(self, box: Box, judge: Callable[[np.ndarray], np.ndarray]) -> None:
        """``judge`` takes the values of many plans, and gives a row of figures for each: NaN if it cannot be run."""
        self.box, self._judge = box, judge
        self.points = np.zeros((0, box.size))
        self.figures = np.zeros((0, 0))
        self._index: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self.points)

    def find(self, points: np.ndarray) -> np.ndarray:
        """The number of each trial, or −1."""
        return np.array([self._index.get(row.tobytes(), -1) for row in self.box.values(points)], int)

    def add(self, points: np.ndarray, most: int) -> bool:
        """Tries the new ones in one batch, up to ``most`` trials in all. Returns whether there was room for all."""
        new = {row.tobytes(): row for row in self.box.values(points) if row.tobytes() not in self._index}
        taken = list(new)[: max(most - len(self), 0)]
        if taken:
            values = np.array([new[key] for key in taken])
            figures = self._judge(values)
            self._index |= {key: len(self) + number for number, key in enumerate(taken)}
            self.figures = np.vstack([self.figures, figures]) if len(self) else figures
            self.points = np.vstack([self.points, (values - self.box.low) / (self.box.high - self.box.low)])
        return len(taken) == len(new)

    def pursue(self, searches: Iterable[Search], most: int) -> None:
        """Takes the searches forward side by side, a batch at a time, until they end or ``most`` plans are tried."""
        going = list(searches)
        while asked := [(search, points) for search in going if (points := next(search, None)) is not None]:
            going = [search for search, _ in asked]
            if not self.add(np.vstack([points for _, points in asked]), most):
                return

    def shortfall(self, goal: Goal) -> np.ndarray:
        """0 for a plan that meets the limits, and infinite for one that failed or takes more than there is."""
        scores = goal(self.figures)
        usable = np.isfinite(scores).all(axis=1) & self.box.allows(self.points)
        return np.where(usable, np.maximum(scores[:, 1:], 0).sum(axis=1), np.inf)

    def ranking(self, goal: Goal) -> np.ndarray:
        """The best first."""
        return ranked(goal(self.figures)[:, 0], self.shortfall(goal))

    def best(self, goal: Goal, among: np.ndarray | None = None) -> int:
        order = self.ranking(goal)
        return int(order[0] if among is None else order[np.isin(order, among)][0])


def ranked(cost: np.ndarray, shortfall: np.ndarray) -> np.ndarray:
    """Those that meet the limits by their cost, then the others by how near they come."""
    return np.lexsort((cost, shortfall))

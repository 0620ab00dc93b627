"""Linear programmes over rates d from 0 to 1, with a slack for each place: slack = constant + slopes · d."""

from __future__ import annotations

from typing import Any

import numpy as np

from epifront._space.links import Sparse

_TOLERANCE = 1e-9  # of a place's own scale


class Programme:
    """The slack must be above 0 at the ``strict`` places, and at least 0 at the others.

    Places can differ by many powers of ten in their infected, so the solver sees each slack and rate on its own scale.
    """

    def __init__(self, constant: np.ndarray, slopes: Sparse, *, strict: np.ndarray) -> None:
        from scipy.sparse import diags_array

        self.best_alone: np.ndarray = constant + slopes.maximum(0).sum(axis=1)
        """The most slack that each place can have, whatever becomes of the others."""
        steepest = abs(slopes).max(axis=1).toarray().ravel()
        self._scale = np.where(constant != 0, np.maximum(np.abs(constant), 1e-9 * steepest), steepest + (steepest == 0))
        scaled = diags_array(1 / self._scale) @ slopes
        self._most = np.maximum(abs(scaled).max(axis=0).toarray().ravel(), 1)
        self._constant, self._slopes = constant / self._scale, (scaled @ diags_array(1 / self._most)).tocsc()
        self._strict = strict
        self._widest(strict if (self.best_alone[~strict] >= 0).all() else np.ones_like(strict))

    def _widest(self, counted: np.ndarray) -> None:
        """The largest slack that all these places can have at once, and the dual weights that prove it."""
        from scipy.sparse import hstack

        unit = np.sqrt(self._scale[counted].min() * self._scale[counted].max())
        matrix = hstack([-self._slopes, (counted * unit / self._scale)[:, None]])
        bounds = [*((0, most) for most in self._most), (None, None)]
        solved = _solve(np.r_[np.zeros(len(self._most)), -1], matrix, self._constant, bounds)
        margin, self._vertex = float(-solved.fun * unit), solved.x[:-1]
        self.margin = margin if abs(margin) > _TOLERANCE * self._scale[counted].min() else 0.0
        self.possible = self.margin > 0
        self.weights: np.ndarray = -solved.ineqlin.marginals * unit / self._scale
        """Whatever the rates, the sum of these times the slacks is at most the margin."""

    def inner_point(self) -> np.ndarray:
        """The least travel that keeps 3/4 of the margin, moved off its bounds by up to a third of each slack."""
        spare = self._constant - self._strict * 0.75 * self.margin / self._scale
        point = _solve(1 / self._most, -self._slopes, spare, np.c_[0 * self._most, self._most]).x.clip(0, self._most)
        step, slack = self._most / 2 - point, np.maximum(self._constant + self._slopes @ point, 0)
        effects = self._slopes.multiply(step).tocoo()
        places, rates, harm = (each[effects.data < 0] for each in (effects.row, effects.col, -effects.data))
        share = np.ones(len(step))
        np.minimum.at(share, rates, slack[places] / (3 * np.bincount(places)[places] * harm))
        return (point + share * step) / self._most

    def intervals(self, wanted: np.ndarray) -> np.ndarray:
        """The least and the greatest of each wanted rate. A bound that any solution reaches needs no programme."""
        useful = self._slopes.max(axis=0).toarray().ravel() > 0
        limits = np.full((2, len(wanted)), np.nan)
        limits[0, self._vertex <= 0], limits[1, self._vertex >= self._most] = 0, 1
        for side, sign in ((1, -1), (0, 1)):
            for rate in np.flatnonzero(wanted):
                if np.isnan(limits[side, rate]):
                    own = np.arange(len(wanted)) == rate
                    kept, point = np.flatnonzero(useful | own), np.zeros(len(wanted))
                    bounds = np.c_[np.zeros(len(kept)), self._most[kept]]
                    point[kept] = _solve(sign * own[kept], -self._slopes[:, kept], self._constant, bounds).x
                    limits[0, point <= 0], limits[1, point >= self._most] = 0, 1
                    limits[side, rate] = np.clip(point[rate] / self._most[rate], 0, 1) + 0.0
        return np.where(wanted, limits, np.nan)


def _solve(cost: np.ndarray, matrix: Sparse, most: np.ndarray, bounds: Any) -> Any:
    """The least cost · x with matrix · x ≤ most."""
    from scipy.optimize import linprog

    tolerances = dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), _TOLERANCE)
    solved = linprog(cost, matrix, most, bounds=bounds, method="highs", options={"presolve": False, **tolerances})
    if not solved.success:
        raise ArithmeticError(f"the programme of the travel rates was not solved: {solved.message}")
    return solved

"""What Rassadin's solution needs of its initial data: ψ = u / (1 − u), the odds, which obey the heat equation."""

from __future__ import annotations

from typing import Protocol

import numpy as np


class Odds(Protocol):
    """``points`` are (axis, point), and ``variance`` is 2 D t."""

    width: float
    """L, of the narrowest feature."""
    doubts: list[str]

    def logarithm(self, points: np.ndarray, variance: float) -> np.ndarray:
        """ln ψ."""

    def first_order(self, points: np.ndarray, variance: float) -> tuple[np.ndarray, np.ndarray]:
        """W = χ ψ, and |∇ ln ψ|²."""


def initial_correction(odds: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """W = 2 |∇ψ|² ln(1 + ψ) / ψ, with which the first-order term starts at 0."""
    return 2 * (gradient**2).sum(axis=0) * np.divide(np.log1p(odds), odds, out=np.ones_like(odds), where=odds > 0)


def saturation(highest: float) -> list[str]:
    """The doubt about a start at this share of the endemic level, if any."""
    if highest <= 0.99:
        return []
    found = f"The infected start at {highest:.4g} of the endemic level, and the solution needs them well below it."
    return [f"{found} They are taken to start just below it." if highest >= 1 else found]

"""The sites of a result as the marks of a picture."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from xarray import DataArray, Variable


class Layout:
    """``inside`` tells which marks are part of the space, and ``rank`` is 1 along a line and otherwise 2.

    The methods that gather values by site into marks are given for one mark to a site.
    """

    inside: np.ndarray
    population: np.ndarray
    rank = 2

    def read(self, variable: DataArray | Variable) -> np.ndarray:
        """Load a variable, with the sites last."""
        raise NotImplementedError

    def density(self, values: np.ndarray) -> np.ndarray:
        return values

    def count(self, values: np.ndarray) -> np.ndarray:
        return values

    def per_person(self, values: np.ndarray) -> np.ndarray:
        return values

    def least(self, values: np.ndarray) -> np.ndarray:
        return values

    def greatest(self, values: np.ndarray) -> np.ndarray:
        return values

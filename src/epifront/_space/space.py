"""What every space has. On its own it is the well-mixed one: a single site."""

from __future__ import annotations

from typing import Any

import numpy as np

from epifront._graph.quantity import ONE, Quantity


class Space:
    kind = "mixed"
    sites = 1
    dimensions: tuple[str, ...] = ()
    """Those of a result, after time."""
    shape: tuple[int, ...] = ()
    volume: Quantity = ONE
    """Of each site: the people there are the state times this."""

    def site_names(self) -> tuple[str, ...]:
        """The site's own values that an expression may use."""
        return ()

    def site_value(self, name: str) -> np.ndarray:
        raise KeyError(name)

    def describe(self, site: int) -> str:
        """Where a site is, to follow a verb in a message."""
        return ""

    def coordinates(self) -> dict[str, Any]:
        return {}

    def unpack(self, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """Turn the last axis from sites into the space's own dimensions."""
        return values[..., 0]

    def pack(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(1)

    def people(self, values: np.ndarray) -> np.ndarray:
        """Sum states over their last axis, the sites."""
        volume = self.volume.value
        return (values * volume).sum(axis=-1) if self.volume.by_site else values.sum(axis=-1) * volume

    def total(self, state: Quantity) -> Quantity:
        return state

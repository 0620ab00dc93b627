"""What a result says about itself."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from xarray import Dataset

WITHOUT = "_without_measures"
"""The ending of whatever belongs to the same run with no interventions."""
WITH = "_with_measures"
"""The ending of a pooled result's counterpart to that, reduced in the same way."""


def recorded(result: Dataset, key: str, default: Any = None) -> Any:
    """An attribute that holds JSON."""
    return json.loads(result.attrs[key]) if key in result.attrs else default


def names(result: Dataset, variable: str) -> list[str]:
    """The texts in a variable, such as ``compartment``; none if the result lacks it."""
    return [str(name) for name in result[variable].values] if variable in result.variables else []


def title(result: Dataset) -> str:
    return str(result.attrs.get("title") or "An epidemic")


def site_dimensions(result: Dataset) -> tuple[str, ...]:
    return tuple(name for name in ("z", "y", "x", "r", "place", "person") if name in result.dims)


def on_grid(result: Dataset) -> bool:
    return bool({"z", "y", "x", "r"} & set(result.dims))


def runs(result: Dataset) -> int:
    return result.sizes.get("run", 1)


def summarised(result: Dataset) -> bool:
    """Whether an ensemble keeps only the mean and spread of what it holds by site."""
    return result.attrs.get("summarised") == "true"


def in_shares(result: Dataset) -> bool:
    """Whether the state is shares of the population, and not people."""
    return result.attrs.get("shares") == "true"


def on_map(result: Dataset) -> bool:
    return result.attrs.get("space") == "map"

"""What a result says about itself."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from xarray import Dataset

WITHOUT = "_without_measures"
"""The ending of whatever belongs to the same run with no interventions."""


def recorded(result: Dataset, key: str, default: Any = None) -> Any:
    """An attribute that holds JSON."""
    return json.loads(result.attrs[key]) if key in result.attrs else default


def names(result: Dataset, variable: str) -> list[str]:
    """The texts in a variable, such as ``compartment``; none if the result lacks it."""
    return [str(name) for name in result[variable].values] if variable in result.variables else []


def title(result: Dataset) -> str:
    return str(result.attrs.get("title") or "An epidemic")


def in_shares(result: Dataset) -> bool:
    """Whether the state is shares of the population, and not people."""
    return result.attrs.get("shares") == "true"


def on_map(result: Dataset) -> bool:
    return result.attrs.get("space") == "map"

"""Totals over time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .clock import Clock
from .colours import INFECTIOUS, compartment_colours, flow_colours
from .record import WITHOUT, in_shares, names, recorded

if TYPE_CHECKING:
    from xarray import Dataset


@dataclass(frozen=True)
class Curve:
    """A value at each output, and the same ``without`` measures if the result has that."""

    name: str
    colour: str
    values: np.ndarray
    without: np.ndarray | None


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    curves: list[Curve]


def compartment_chart(result: Dataset) -> Chart:
    totals, without = (_rows(result, "total" + ending) for ending in ("", WITHOUT))
    return Chart("Compartments", _unit(result), _curves(compartment_colours(result), totals, without))


def infectious_chart(result: Dataset) -> Chart | None:
    """The sum of the infectious compartments, if the model has any."""
    infectious = recorded(result, "infectious", [])
    if not infectious:
        return None
    chosen = np.isin(names(result, "compartment"), infectious)
    totals, without = (
        None if rows is None else rows[chosen].sum(axis=0, keepdims=True)
        for rows in (_rows(result, "total"), _rows(result, "total" + WITHOUT))
    )
    return Chart("Infectious", _unit(result), _curves({" + ".join(infectious): INFECTIOUS}, totals, without))


def flow_chart(result: Dataset) -> Chart | None:
    """Each flow's daily rate, as the mean since the output before; the first output has none."""
    if not names(result, "flow") or result.sizes["time"] < 2:
        return None
    gaps = np.diff(Clock.of(result).t, prepend=np.nan)
    rates, without = (
        None if rows is None else np.diff(rows, prepend=np.nan) / gaps
        for rows in (_rows(result, "cumulative"), _rows(result, "cumulative" + WITHOUT))
    )
    return Chart("Daily flows", f"{_unit(result)} per day", _curves(flow_colours(result), rates, without))


def _rows(result: Dataset, variable: str) -> np.ndarray | None:
    return result[variable].transpose(..., "time").values if variable in result else None


def _curves(colours: dict[str, str], rows: np.ndarray | None, without: np.ndarray | None) -> list[Curve]:
    if rows is None:
        return []
    return [
        Curve(name, colour, rows[index], None if without is None else without[index])
        for index, (name, colour) in enumerate(colours.items())
    ]


def _unit(result: Dataset) -> str:
    if not in_shares(result):
        return "people"
    return "share of the population" if result.attrs.get("space") == "mixed" else "shares summed over space"

"""Counts, with a fit or a forecast beside them, as the viewer's chart takes them."""

from __future__ import annotations

from typing import Any

import numpy as np

from epifront._view.colours import INFECTIOUS, NEUTRAL

from .form import Json

BANDS = [0.05, 0.25, 0.75, 0.95]


def curve(name: str, values: np.ndarray, spread: np.ndarray | None = None, *, dots: bool = False) -> Json:
    """``spread`` has a row for each of the ``BANDS``."""
    rows = None if spread is None else [_listed(row) for row in spread]
    colour = NEUTRAL if dots else INFECTIOUS
    return {"name": name, "colour": colour, "values": _listed(values), "spread": rows, "dots": dots}


def chart(title: str, unit: str, origin: Any, days: np.ndarray, curves: list[Json], remark: str = "") -> Json:
    """``days`` count from the date ``origin``."""
    clock = {"start": f"{np.datetime64(origin, 's')}Z", "wholeDays": True}
    return {"title": title, "unit": unit, "clock": clock, "times": days.tolist(), "curves": curves, "remark": remark}


def _listed(values: np.ndarray) -> list[float | None]:
    return [float(value) if np.isfinite(value) else None for value in values]

"""The maps of theory: at each site, the figure of a plane that is everywhere like it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .outcomes import Outcome
from .record import on_map
from .scales import amount_scale, threshold_scale
from .theory import length_unit

if TYPE_CHECKING:
    from xarray import Dataset

    from .layout import Layout

LOCAL = ("local_number", "local_speed")


def uneven_maps(result: Dataset) -> list[str]:
    """Those that the result has, and that differ between the sites where people live. It has no groups."""
    return [name for name in LOCAL if name in result and _uneven(result[name].values, result["population"].values)]


def local_map(result: Dataset, layout: Layout, name: str) -> Outcome:
    values = layout.per_person(layout.read(result[name]).astype(float))
    if name == "local_speed":
        meaning = "The speed of a front, if everywhere were like that place."
        meaning += " There is none where nothing grows." * bool(np.isnan(values[layout.inside]).any())
        unit, blank = f"{length_unit(on_map(result))} per day", "no growth, or nobody lives here"
        return Outcome(name, "Local wave speed", unit, meaning, blank, values, amount_scale(values, trim=True))
    known = values[~np.isnan(values)]
    if (known > 1).all() or (known <= 1).all():
        verdict = f"It exceeds the threshold of 1 {'everywhere' if (known > 1).any() else 'nowhere'}."
    else:
        verdict = "An outbreak can grow where it exceeds 1."
    meaning = f"R at the start, if everywhere were like that place. {verdict}"
    if np.isinf(known).any():
        meaning += " Where no value is shown, it may be infinite."
    return Outcome(
        name,
        "Local reproduction number",
        "infections per case",
        meaning,
        "no finite value" if np.isinf(known).any() else "nobody lives here",
        np.where(np.isinf(values), np.nan, values),
        threshold_scale(values),
        remark=verdict,
        level=1,
    )


def _uneven(values: np.ndarray, population: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    if not known.size:
        return False
    return bool(np.ptp(known) > 1e-3 * np.abs(known).max() or (np.isnan(values) & (population > 0)).any())

"""Colours that stay apart for the colour-blind: ramps ordered by lightness, and Okabe and Ito's hues for lines."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

from .record import names, recorded

if TYPE_CHECKING:
    from xarray import Dataset

RAMPS = {
    "amount": ("#fbf5e4", "#fbd98c", "#f6a04d", "#e05c3a", "#aa2450", "#641a5e", "#24103f"),
    "time": ("#2a1a5e", "#31508f", "#2b84a0", "#3fb39a", "#9bd67d", "#f3ee9a"),
    "signed": ("#123f78", "#3f83bd", "#a6cbe3", "#f6f4f0", "#f6bd8e", "#d9692f", "#802608"),
}
RAMPS["delay"] = RAMPS["signed"][::-1]  # blue is the better side in both
BLANK = "#d3d6da"
"""A site that has no value, such as the arrival where the epidemic never came."""
SPARED, ADDED = "#5fd0b0", "#1a1a1a"
"""Sites that are reached only without the measures, and only with them."""

INFECTIOUS = "#d55e00"
_FIRST, _DEAD = "#0072b2", "#222222"
_OTHERS = ("#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#332288", "#999933", "#882255", "#777777")
_MEASURES = ("#1f5fd0", "#00806b", "#8a6d00", "#8d3fb0")


def compartment_colours(result: Dataset) -> dict[str, str]:
    """The susceptible are blue, the infectious red and the dead black, in every picture."""
    compartments = names(result, "compartment")
    roles = (
        (compartments, _FIRST),
        (recorded(result, "dead", []), _DEAD),
        (recorded(result, "infectious", []), INFECTIOUS),
    )
    return _assign(compartments, {group[0]: colour for group, colour in roles if group})


def flow_colours(result: Dataset) -> dict[str, str]:
    return _assign(names(result, "flow"), dict.fromkeys(recorded(result, "infections", [])[:1], INFECTIOUS))


def measure_colour(index: int) -> str:
    return _MEASURES[index % len(_MEASURES)]


def _assign(all_names: list[str], fixed: dict[str, str]) -> dict[str, str]:
    others = itertools.cycle(_OTHERS)
    return {name: fixed.get(name) or next(others) for name in all_names}

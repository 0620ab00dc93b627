"""Colours that stay apart for the colour-blind: ramps ordered by lightness, and Okabe and Ito's hues for lines."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

from .record import names, recorded

if TYPE_CHECKING:
    from xarray import Dataset

RAMPS = {
    "amount": ("#fbf5e4", "#fbd98c", "#f6a04d", "#e05c3a", "#b02a55", "#621a66"),
    "time": ("#3b2a7d", "#375a9c", "#2b84a0", "#3fb39a", "#9bd67d", "#f3ee9a"),
    "signed": ("#1f5c9e", "#5596c9", "#b0d1e6", "#f6f4f0", "#f7c59c", "#e07f43", "#a83c12"),
}
RAMPS["chance"] = ("#f3f7f4", "#c3e3d5", "#7cc4c0", "#3f97b8", "#2b62a4", "#262c73")
RAMPS["delay"] = RAMPS["signed"][::-1]  # blue is the better side in both
RAMPS["below"] = ("#2a5fa0", "#6ba3d0", "#c5dff0")  # the two sides of a threshold, which do not blend
RAMPS["above"] = ("#fbc15e", "#ee7f3b", "#c43c3c", "#741650")
BLANK = "#b3b6ba"
"""A site that has no value, such as the arrival where the epidemic never came."""
SPARED, ADDED = "#5fd0b0", "#1a1a1a"
"""Sites that are reached only without the measures, and only with them."""

INFECTIOUS = "#d55e00"
NEUTRAL = "#31508f"
"""A lone curve that belongs to no compartment."""
OVERALL = "#8892a0"
"""What the eye compares with: all groups together, and the runs that die out."""
_FIRST, _LAST, _DEAD = "#0072b2", "#009e73", "#222222"
_OTHERS = ("#edb120", "#009e73", "#cc79a7", "#56b4e9", "#332288", "#999933", "#882255", "#777777")
_MEASURES = ("#1f5fd0", "#00806b", "#8a6d00", "#8d3fb0")


def compartment_colours(result: Dataset) -> dict[str, str]:
    """The susceptible are blue, the infectious red, the recovered green and the dead black, in every picture."""
    compartments = names(result, "compartment")
    dead = recorded(result, "dead", [])
    roles = (
        ([name for name in reversed(compartments) if name not in dead], _LAST),
        (compartments, _FIRST),
        (dead, _DEAD),
        (recorded(result, "infectious", []), INFECTIOUS),
    )
    return _assign(compartments, {group[0]: colour for group, colour in roles if group})


def flow_colours(result: Dataset) -> dict[str, str]:
    return _assign(names(result, "flow"), dict.fromkeys(recorded(result, "infections", [])[:1], INFECTIOUS))


def measure_colour(index: int) -> str:
    return _MEASURES[index % len(_MEASURES)]


def _assign(all_names: list[str], fixed: dict[str, str]) -> dict[str, str]:
    others = itertools.cycle(colour for colour in _OTHERS if colour not in fixed.values())
    return {name: fixed.get(name) or next(others) for name in all_names}

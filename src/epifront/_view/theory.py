"""What theory says of a scenario, in words."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

from .wording import days, number, percent

if TYPE_CHECKING:
    from xarray import Dataset

_KEY = {"r0", "start_number", "doubling_time", "herd_immunity", "final_size", "endemic_level"}
_KEY |= {"wave_speed", "typical_speed", "measured_speed"}
_COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")

_LABELS = {
    "r0": ("R0", "The infections that one case causes where nobody is immune. Above 1, an outbreak can grow."),
    "start_number": ("R at the start", "The same, allowing for those who are immune at the start."),
    "growth_rate": ("Growth rate", "The exponential rate at which the infected grow while they are few."),
    "doubling_time": ("Doubling time", "The time in which the infected double while they are few."),
    "herd_immunity": ("Herd immunity", "The share that must be immune, evenly, for cases to fall: 1\u00a0−\u00a01/R0."),
    "final_size": ("Final size", "The share that has been infected when the epidemic has run its course."),
    "endemic_level": ("Endemic level", "The share that is infectious at any time in the steady state."),
    "wave_speed": (
        "Wave speed",
        "The speed that a front approaches, at the fastest site and in the fastest direction.",
    ),
    "typical_speed": (
        "Typical speed",
        "The local wave speed of the median person, among those who live where the infection grows.",
    ),
    "measured_speed": ("Measured speed", "The speed of the front in the run itself, with any measures."),
    "front_width": ("Front width", "The distance over which the leading edge of the front falls by a factor of e."),
    "critical_density": ("Critical density", "In an even population that is sparser than this, the infection fades."),
    "people_above_threshold": (
        "Above threshold",
        "The share of people who live where the local reproduction number exceeds 1.",
    ),
    "critical_width": ("Critical width", "A long town that is narrower than this does not sustain the infection."),
    "critical_growth": (
        "Critical growth",
        "At a local growth rate below this, the absorbing walls take cases faster than they arise.",
    ),
    "critical_focus": (
        "Critical focus",
        "At the centre of a square focus with a smaller half-width the infected first dip; in a wider one they grow "
        "from the start. These are Sokolovsky's two regimes.",
    ),
}
"""The label and the meaning of each figure, in the order in which they are told."""

_GLOSSES = {
    "front_width": ", over which the leading edge falls by a factor of e",
    "critical_density": "; below it the infection fades",
    "critical_width": ", the narrowest long town that sustains infection",
    "critical_growth": ", the least local growth that outlasts the absorbing walls",
    "critical_focus": "; a narrower square focus first dips at its centre",
}
"""What a line adds to a figure whose label says too little."""


class Finding(NamedTuple):
    label: str
    value: str
    remark: str
    meaning: str


def theory_lines(analysis: dict[str, Any]) -> list[str]:
    """What the command prints."""
    found = findings(analysis)
    width = max((len(each.label) for each in found.values()), default=0) + 2
    lines = [
        f"{each.label + ':':<{width}}{each.value} {each.remark}".rstrip()
        + _GLOSSES.get(name, "") * bool(analysis[name])
        for name, each in found.items()
    ]
    return [*lines, *analysis.get("notes", ())]


def findings(analysis: dict[str, Any]) -> dict[str, Finding]:
    """The figures that are known, by name. Those that would only repeat another are left out."""
    known = {name: analysis[name] for name in _LABELS if analysis.get(name) is not None}
    for name, other in (("start_number", "r0"), ("typical_speed", "wave_speed")):
        if name in known and other in known and number(known[name]) == number(known[other]):
            del known[name]
    return {
        name: Finding(_LABELS[name][0], *_words(name, value, analysis), _LABELS[name][1])
        for name, value in known.items()
    }


def key_findings(analysis: dict[str, Any], front: Dataset | None) -> list[Finding]:
    """The few that the report of a run has."""
    speed = None if front is None else float(front["speed" if front["settled"] else "slope"])
    found = findings(analysis | {"measured_speed": speed})
    wanted = _KEY if "doubling_time" in found else _KEY | {"growth_rate"}
    return [each for name, each in found.items() if name in wanted]


def key_notes(analysis: dict[str, Any], front: Dataset | None) -> list[str]:
    """With a caution if the measured front has not settled."""
    unsettled = "The front has not settled in this run, so its speed is a plain slope, and no test of the prediction."
    return [*analysis.get("notes", ()), *[unsettled] * (front is not None and not front["settled"])]


def length_unit(in_km: bool) -> str:
    return "km" if in_km else "length units"


def population_unit(analysis: dict[str, Any]) -> str:
    return "people per km²" if analysis.get("space") == "map" else "in the unit of the population"


def in_km(analysis: dict[str, Any]) -> bool:
    return analysis.get("length_unit") == "km"


def _words(name: str, value: float, analysis: dict[str, Any]) -> tuple[str, str]:
    """A figure, and what follows it."""
    plain, length = number(value), length_unit(in_km(analysis))
    match name:
        case "r0":
            return _against_one(value), f"(formula: {formula})" if (formula := analysis.get("r0_formula")) else ""
        case "start_number":
            return _against_one(value), "allowing for those already immune"
        case "growth_rate":
            return plain, "per day" + (f": cases halve in {days(math.log(2) / -value)}" if value < -1e-9 else "")
        case "doubling_time":
            return days(value), ""
        case "herd_immunity":
            return percent(value), "of people immune" if value else "(none is needed)"
        case "final_size" if value > 1:
            return plain, "infections per head"
        case "final_size":
            return percent(value), "of people ever infected"
        case "endemic_level":
            return percent(value), "of people infectious at a time"
        case "wave_speed":
            where = " at the fastest site" if analysis.get("typical_speed") is not None else ""
            return plain, f"{length} per day{where}{_towards(analysis)}"
        case "typical_speed":
            return plain, f"{length} per day, the median over people"
        case "measured_speed":
            return plain, f"{length} per day in the run"
        case "front_width":
            return plain, length if value else "(a sharp edge)"
        case "critical_density":
            return plain, population_unit(analysis)
        case "people_above_threshold":
            return percent(value), "of people live where the local R exceeds 1"
        case "critical_width":
            return plain, length
        case "critical_growth":
            return plain, "per day"
        case _:
            return plain, f"{length} in half-width"


def _against_one(value: float) -> str:
    """With more figures where it would pass for the threshold itself."""
    return number(value, 6 if number(value) == "1" else 3)


def _towards(analysis: dict[str, Any]) -> str:
    if not (direction := analysis.get("wave_direction")):
        return ""
    if in_km(analysis) and len(direction) == 2:
        return f", towards the {_COMPASS[round(math.atan2(direction[1], direction[0]) / math.pi * 4) % 8]}"
    along = [f"{'+' if part > 0 else '−'}{axis}" for part, axis in zip(direction, "xyz", strict=False) if part]
    return f", towards {along[0] if len(along) == 1 else '(' + ', '.join(map(number, direction)) + ')'}"

"""What a run came to at each site: arrival, attack rate, the time of the peak, and what the measures changed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .clock import Clock
from .record import WITHOUT, recorded
from .scales import Scale, change_scale, share_scale, time_scale
from .wording import percent

if TYPE_CHECKING:
    from xarray import Dataset

    from .pixels import Pixels

OUTCOMES = ("arrival", "attack_rate", "peak_time")
CHANGES = {"arrival_delay": "arrival", "attack_rate_change": "attack_rate"}


@dataclass(frozen=True)
class Outcome:
    """One value for each pixel. ``blank`` says what NaN means inside the space; ``times`` marks values of t."""

    name: str
    title: str
    unit: str
    meaning: str
    blank: str
    values: np.ndarray
    scale: Scale
    times: bool = False


def outcome_names(result: Dataset) -> list[str]:
    """Those that the result has. A model with no infection flow has no attack rate."""
    held = [name for name in OUTCOMES if name in result and (name != "attack_rate" or recorded(result, "infections"))]
    return held + [name for name, source in CHANGES.items() if source in held and source + WITHOUT in result]


def outcome(result: Dataset, pixels: Pixels, name: str) -> Outcome:
    def gathered(variable: str) -> np.ndarray:
        values = pixels.read(result[variable]).astype(float)
        return pixels.least(values) if variable.startswith("arrival") else pixels.per_person(values)

    clock = Clock.of(result)
    values = gathered(CHANGES.get(name, name))
    dated = clock.start is not None
    when = "date" if dated else "day"
    if name == "arrival":
        meaning = "When the epidemic reached each place."
        return Outcome(name, "Arrival", when, meaning, "never reached", values, time_scale(values, dated), times=True)
    if name == "peak_time":
        meaning = "When the most were infectious in each place."
        return Outcome(name, "Local peak", when, meaning, "no peak", values, time_scale(values, dated), times=True)
    if name == "attack_rate":
        meaning, known = "Infections over the starting population", values[np.isfinite(values)]
        meaning += f": about {percent(known.mean())} everywhere." if known.size and np.ptp(known) < 0.005 else "."
        if known.max(initial=0) > 1.005:
            meaning += " Reinfection, births and people moving in can take it above 100%."
        return Outcome(
            name, "Attack rate", "% of residents", meaning, "nobody lives here", 100 * values, share_scale(100 * values)
        )
    without = gathered(CHANGES[name] + WITHOUT)
    if name == "attack_rate_change":
        change = 100 * (values - without)
        meaning = "Below 0, fewer were infected with the measures."
        scale = change_scale(change, "signed", least=0.01 * float(np.nanmax(100 * np.abs(without), initial=1e-7)))
        return Outcome(name, "Change in attack rate", "percentage points", meaning, "nobody lives here", change, scale)
    delay = values - without
    delay[np.isnan(values) & ~np.isnan(without)] = np.inf
    delay[~np.isnan(values) & np.isnan(without)] = -np.inf
    meaning = "How much later the epidemic came with the measures."
    scale = change_scale(delay, "delay", least=float(np.ptp(clock.t)) / 200 or 1)
    return Outcome(name, "Delay in arrival", "days", meaning, "never reached", delay, scale)

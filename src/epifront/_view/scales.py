"""Which values get which colours."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .wording import round_step

DECADES = 5


@dataclass(frozen=True)
class Scale:
    """A ramp of colours from ``low`` to ``high``: smooth, or in so many ``bands``. ``clipped``: some lie beyond.

    With a ``pivot``, the ramp is the upper half of the scale, and what lies below has colours of its own.
    """

    ramp: str
    low: float
    high: float
    log: bool = False
    bands: int = 0
    clipped: bool = False
    pivot: float | None = None


def amount_scale(values: np.ndarray, *, log: bool = False, trim: bool = False) -> Scale:
    """From 0 up, or around 0 if some values are negative. With ``trim``, a few outliers do not set the top."""
    finite = _finite(values)
    low, high = float(finite.min()), float(finite.max())
    if low < -1e-6 * abs(high):
        return Scale("signed", -max(high, -low), max(high, -low))
    if high <= 0:
        return Scale("amount", 0, 1)
    if log:
        return Scale("amount", high / 10**DECADES, high, log=True)
    if trim and high > 2 * (usual := float(np.quantile(finite[finite > 1e-6 * high], 0.999))):
        return Scale("amount", 0, usual, clipped=True)
    return Scale("amount", 0, high)


def peak_scale(frames: np.ndarray, people: np.ndarray) -> Scale:
    """For rows of rates by site: up to the peak that most of the ``people`` stay under.

    A first case, who is certain, or an outbreak in a village would leave all others pale.
    """
    whole, peaks = amount_scale(frames), frames.max(axis=0)
    counted = (peaks > 1e-3 * whole.high) & (people > 0)
    if whole.low < 0 or not counted.any():
        return whole
    usual = float(np.quantile(peaks[counted], 0.95, weights=people[counted], method="inverted_cdf"))
    return Scale("amount", 0, usual, clipped=True) if usual < whole.high / 1.5 else whole


def share_scale(percentages: np.ndarray) -> Scale:
    """Over the range of the values, but wide enough that a trifling difference does not look like a pattern."""
    finite = _finite(percentages)
    low, high = float(finite.min()), float(finite.max())
    if low < 0 or high <= 0:
        return amount_scale(finite)
    top = amount_scale(finite, trim=True) if high > 100 else Scale("amount", 0, high)
    low = min(low, 0.8 * top.high)
    step = round_step((top.high - low) / 10)
    return Scale("amount", math.floor(low / step) * step, math.ceil(top.high / step) * step, clipped=top.clipped)


def threshold_scale(numbers: np.ndarray) -> Scale:
    """Cool below 1 and warm above it, with a break between."""
    finite = _finite(numbers)
    low, high = float(finite.min()), float(finite.max())
    if high <= 1:
        return Scale("below", 0, 1)
    usual = float(np.quantile(finite[finite > 1], 0.99))
    top = Scale("above", 1, usual, clipped=True) if high > 2 * usual else Scale("above", 1, high)
    return top if low > 1 else replace(top, low=0, pivot=1)


def time_scale(times: np.ndarray, dated: bool) -> Scale:
    """In bands of a round number of days, whose edges show where the front was."""
    finite = _finite(times)
    low, high = float(finite.min()), float(finite.max())
    step = round_step((high - low) / 14) if high > low else 1.0
    if dated and 2 < (high - low) / 14 <= 28:
        step = next(days for days in (3, 7, 14, 21, 28) if days >= (high - low) / 14)
    first = math.floor(low / step)
    bands = max(math.ceil(high / step) - first, 1)
    return Scale("time", first * step, (first + bands) * step, bands=bands)


def change_scale(changes: np.ndarray, ramp: str, least: float) -> Scale:
    """Around 0, and reaching at least to ``least``, so that the solver's error does not look like an effect."""
    sizes = np.abs(_finite(changes))
    reach = max(float(sizes.max()), least)
    usual = max(float(np.quantile(_finite(sizes[sizes > least / 10]), 0.99)), least)
    if reach > 2 * usual:  # a few places would leave all others pale
        return Scale(ramp, -usual, usual, clipped=True)
    return Scale(ramp, -reach, reach)


def _finite(values: np.ndarray) -> np.ndarray:
    finite = values[np.isfinite(values)]
    return finite if finite.size else np.zeros(1)

"""Counts laid out day by day, so that they can be cut into the weeks of any date."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epifront._data.counts import Counts
from epifront._data.counts.observed import usual_step

DAY, WEEK = np.timedelta64(1, "D"), np.timedelta64(7, "D")


@dataclass(frozen=True, eq=False)
class Series:
    """``daily`` runs from the day ``first`` to the last report.

    New counts are 0 on a day without a row, and NaN where a row is empty. ``current`` counts, such as those in bed,
    are NaN on both.
    """

    target: str
    location: str
    first: np.datetime64
    daily: np.ndarray
    step: int = 1
    """The usual days from row to row."""
    current: bool = False

    @property
    def last(self) -> np.datetime64:
        return self.first + (len(self.daily) - 1) * DAY

    def weeks(self, ends: np.ndarray) -> np.ndarray:
        """What was reported in the weeks that end on these days, or for current counts on the days; or else NaN."""
        if self.step > 7 and not self.current:
            return np.full(len(ends), np.nan)
        days = ((ends - self.first) // DAY)[:, None] - np.arange(1 if self.current else 7)
        until_next_row = np.zeros(0 if self.current else self.step - 1)
        daily = np.concatenate([self.daily, until_next_row, [np.nan]])
        return np.asarray(daily[np.where((days >= 0) & (days < len(daily)), days, -1)].sum(axis=1))

    def weeks_until(self, day: np.datetime64) -> tuple[np.ndarray, np.ndarray]:
        """The last days of all weeks up to one, and their counts."""
        ends = day - WEEK * np.arange(max(int((day - self.first) // WEEK) + 1, 0))[::-1]
        return ends, self.weeks(ends)


def series_of(counts: Counts, column: int, target: str, location: str, kind: str) -> Series:
    """``kind`` is "new", "cumulative" or "current"."""
    values, days = counts.values[:, column], counts.times.astype("datetime64[D]")
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < 1 + (kind == "cumulative"):
        return Series(target, location, days[0], np.zeros(0), current=kind == "current")
    rows = np.flatnonzero(counts.has_row()[:, column]) if kind == "new" else known
    rows = rows[(rows >= known[0]) & (rows <= known[-1])]
    values, days = values[rows], days[rows]
    step = int(usual_step(np.unique(days)) // DAY)
    if kind == "current":
        daily = np.full((days[-1] - days[0]) // DAY + 1, np.nan)
        daily[(days - days[0]) // DAY] = values
        return Series(target, location, days[0], daily, step, current=True)
    first = days[0] - (step - 1) * DAY
    if kind == "cumulative":  # the first row holds all that came before the table
        first, days, values = min(days[0] + DAY, days[1]), days[1:], np.diff(values)
    return Series(target, location, first, np.bincount((days - first) // DAY, values), step)


def until(counts: Counts, day: np.datetime64) -> Counts:
    """The rows up to and including a day."""
    kept = counts.times.astype("datetime64[D]") <= day
    absent = None if counts.absent is None else counts.absent[kept]
    return Counts(counts.times[kept], counts.labels, counts.values[kept], counts.is_line_list, absent=absent)

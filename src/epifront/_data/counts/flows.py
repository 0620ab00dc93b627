"""The counts of a flow over the data's own intervals, from new or from cumulative counts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from epifront._data.counts.observed import Counts, days, length_in_days, several, some, usual_step

_ROUNDING = 1e-9
_LONG_ENOUGH, _MANY = 14, 20
"""The rows and the count that show a series to be cumulative beyond doubt."""


@dataclass(frozen=True, eq=False)
class Intervals:
    """``value`` cases of a ``series`` came after ``start``, up to and including ``end``; by series, then by time.

    ``start`` is NaT or NaN for the first of cumulative counts. ``notes`` add to those of the counts.
    """

    start: np.ndarray
    end: np.ndarray
    series: np.ndarray
    value: np.ndarray
    notes: list[str]


def intervals(counts: Counts, *, cumulative: bool) -> Intervals:
    """Counts of 0 or more: an interval with less is merged with its neighbours, which keeps their sum."""
    cumulative = cumulative and not counts.is_line_list
    values = counts.unsummed if cumulative and counts.unsummed is not None else counts.values
    times, notes = counts.times, [] if cumulative else list(counts.notes_of_sums)
    if cumulative and (ended := _zero_for_good(values) & counts.is_place()).any():
        values = np.where(ended, np.nan, values)
        notes.append(f"Left out {several(ended.sum(), 'cumulative count')} of 0 at the end ({counts.spots(ended)}).")
    has_row = np.isfinite(values) if cumulative else counts.has_row()
    unknown = np.full(1, "NaT" if times.dtype.kind == "M" else np.nan, times.dtype)
    found = [(times[:0], times[:0], np.zeros(0, int), np.zeros(0))]
    falls, long, lost = np.zeros(values.shape), np.zeros(values.shape, bool), 0
    for series in np.flatnonzero(has_row.any(axis=0)):
        rows = np.flatnonzero(has_row[:, series])
        step = _own_step(times, rows)
        edges = np.concatenate([unknown if cumulative else times[rows[:1]] - step, times[rows]])
        new = np.diff(values[rows, series], prepend=0) if cumulative else values[rows, series]
        new = np.where(abs(new) < _ROUNDING, 0.0, new)
        falls[rows, series] = np.fmin(new, 0)
        long[rows[1:], series] = np.diff(days(times[rows])) > 1.5 * length_in_days(step)
        first, last, value = _merged(new)
        lost += (value < 0).sum()
        kept = value >= 0
        found.append((edges[first[kept]], edges[last[kept] + 1], np.full(kept.sum(), series), value[kept]))
    if falls.any():
        largest = np.unravel_index(np.argsort(falls, axis=None)[: min(4, np.count_nonzero(falls))], falls.shape)
        examples = some(f"{falls[at]:,.10g}: {counts.spot(*at)}" for at in zip(*largest, strict=True))
        what = several(np.count_nonzero(falls), "fall" if cumulative else "negative count")
        notes.append(f"Merged {what} with neighbouring intervals, which keeps the sum ({examples}).")
    if lost:
        notes.append(f"Left out {several(lost, 'interval')} whose count stays negative with all its neighbours.")
    if long.any() and not cumulative:
        notes.append(
            f"Rows are missing before {several(long.sum(), 'count')} ({counts.spots(long)}). Each is taken as all "
            "the cases since the row before it; add rows with 0 for no cases, or with an empty cell for unknown."
        )
    start, end, owner, value = map(np.concatenate, zip(*found, strict=True))
    return Intervals(start, end, owner, value, notes)


def looks_cumulative(counts: Counts) -> bool:
    """Whether the series rise and hardly ever fall. New counts in steady growth look the same."""
    values = counts.values if counts.unsummed is None else counts.unsummed
    return not counts.is_line_list and _climbs(np.where(_zero_for_good(values), np.nan, values))


def abandoned(values: np.ndarray, least: float = _MANY) -> np.ndarray:
    """The zeros with which a series that is evidently cumulative goes on when it is no longer kept."""
    ended = _zero_for_good(values)
    for series in np.flatnonzero(ended.any(axis=0)):
        kept = values[~ended[:, series], series]
        kept = kept[np.isfinite(kept)]
        steady = len(kept) >= _LONG_ENOUGH and kept[-_LONG_ENOUGH:].min() > 0
        ended[:, series] &= (
            steady
            and kept[-1] >= max(least, 0.9 * kept.max())
            and _climbs(kept[:, None], rises=1 if least < _MANY else 3)
        )
    return ended


def _own_step(times: np.ndarray, rows: np.ndarray) -> Any:
    """The usual time between the rows of a series, or of the whole table if the series has no rhythm of its own."""
    step = usual_step(times[rows])
    alike = abs(np.diff(days(times[rows])) / length_in_days(step) - 1) < 0.2
    return step if alike.sum() > max(1, len(alike) / 2) else usual_step(times)


def _zero_for_good(values: np.ndarray) -> np.ndarray:
    """The zeros after the last count above 0, if that was near the highest."""
    positive = values > 0
    last = len(values) - 1 - positive[::-1].argmax(axis=0)
    high = values[last, np.arange(values.shape[1])] >= 0.5 * np.nan_to_num(values).max(axis=0)
    return np.asarray((values == 0) & (np.arange(len(values))[:, None] > last) & high)


def _climbs(values: np.ndarray, rises: int = 3) -> bool:
    changes = np.concatenate([np.zeros(0), *(np.diff(each[np.isfinite(each)]) for each in values.T)])
    up, down = changes[changes > 0], -changes[changes < 0]
    if len(changes) > _LONG_ENOUGH and len(down) <= 0.02 * len(changes) and len(up) > 3 * len(down) + rises:
        return True  # a few falls, however large, are slips and revisions
    return bool(len(up) >= rises and len(down) <= 0.15 * len(up) and down.sum() <= 0.25 * up.sum())


def _merged(new: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first row, last row and count of each interval. Nothing is merged across a gap."""
    first, value = np.arange(len(new)), new.copy()
    for row in np.flatnonzero(new < 0):
        at = int(np.searchsorted(first, row, side="right")) - 1
        if value[at] < 0:
            low, high = _shortest_span(value, at)
            value[low] = 0.0 if abs(total := value[low : high + 1].sum()) < _ROUNDING else total
            first, value = (np.delete(each, slice(low + 1, high + 1)) for each in (first, value))
    return first, np.append(first[1:], len(new)) - 1, value


def _shortest_span(value: np.ndarray, at: int) -> tuple[int, int]:
    """The fewest intervals around one whose sum is 0 or more, the earlier ones if there is a choice; else all."""
    before, after = np.cumsum(value[at::-1]), np.cumsum(value[at:]) - value[at]
    before, after = before[np.isfinite(before)], after[np.isfinite(after)]
    ahead = np.searchsorted(np.maximum.accumulate(after), -before - _ROUNDING)
    lengths = np.where(ahead < len(after), np.arange(len(before)) + ahead, np.inf)
    back = len(before) - 1 - int(lengths[::-1].argmin())
    return at - back, at + min(int(ahead[back]), len(after) - 1)

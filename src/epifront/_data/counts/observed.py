"""Counts through time, and the words in which notes speak of them."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

Label = tuple[str, ...]
Until = dt.date | tuple[dt.date | None, float]
"""The last day to read; or that and its number, for a table that counts days."""
_EXAMPLES = 3


@dataclass(frozen=True, eq=False)
class Counts:
    """``values`` has a row for each of the ascending ``times``, a column for each label, and NaN in a gap.

    Times are numbers of days or ``datetime64``. A count that is new belongs to the interval that ends with its time.
    """

    times: np.ndarray
    labels: tuple[Label, ...]
    values: np.ndarray
    is_line_list: bool = False
    notes: list[str] = field(default_factory=list)
    absent: np.ndarray | None = None
    """Which gaps are rows that the table does not have, and not empty cells."""
    unsummed: np.ndarray | None = None
    """If ``values`` are sums over longer intervals: what the table has at these times, for counts that are not new."""
    notes_of_sums: tuple[str, ...] = ()
    """They matter only if the counts are new."""
    placeholder: np.ndarray | None = None
    """Which series hold the cases of no known place, and so may fall to 0 as these are assigned."""

    def only(self, series: Sequence[int]) -> Counts:
        """These series alone, in this order."""
        kept = list(series)
        return replace(
            self,
            labels=tuple(self.labels[each] for each in kept),
            values=self.values[:, kept],
            notes=list(self.notes),
            absent=None if self.absent is None else self.absent[:, kept],
            unsummed=None if self.unsummed is None else self.unsummed[:, kept],
            placeholder=None if self.placeholder is None else self.placeholder[kept],
        )

    def has_row(self) -> np.ndarray:
        return np.ones(self.values.shape, bool) if self.absent is None else ~self.absent

    def is_place(self) -> np.ndarray:
        return np.ones(len(self.labels), bool) if self.placeholder is None else ~self.placeholder

    def spot(self, row: int, series: int) -> str:
        """Such as "Lodi at 2020-03-01"."""
        name = named(self.labels[series])
        return f"{name} at {when(self.times[row])}" if name else when(self.times[row])

    def spots(self, where: np.ndarray) -> str:
        """The first few places and times at which a mask holds."""
        return some(self.spot(*each) for each in np.argwhere(where)[: _EXAMPLES + 1])


def days(times: np.ndarray) -> np.ndarray:
    """Times as floats: dates are days since 1970."""
    return (times - np.datetime64(0, "D")) / np.timedelta64(1, "D") if times.dtype.kind == "M" else times


def usual_step(times: np.ndarray) -> Any:
    """The median time from row to row; a day, if there is one row."""
    if len(times) < 2:
        return np.timedelta64(1, "D") if times.dtype.kind == "M" else 1.0
    return np.sort(np.diff(times))[(len(times) - 2) // 2]


def length_in_days(step: Any) -> float:
    return float(step / np.timedelta64(1, "D") if isinstance(step, np.timedelta64) else step)


def when(time: Any) -> str:
    return str(time) if isinstance(time, np.datetime64) else f"day {time:g}"


def named(label: Label) -> str:
    return " / ".join(filter(None, label))


def some(examples: Iterable[str]) -> str:
    listed = list(examples)
    return ", ".join(listed[:_EXAMPLES]) + (", …" if len(listed) > _EXAMPLES else "")


def several(count: int | np.integer, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

"""What is asked of a table of counts, and the rows and columns that this means."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epifront._data.counts.columns import evident_column, stands_for_a_column
from epifront._data.counts.observed import Until
from epifront._data.counts.sources import selected
from epifront._data.counts.times import steps_of
from epifront._data.tables import Table


@dataclass(frozen=True)
class Request:
    column: str | None
    time: str | None
    select: Mapping[str, Any]
    by: Sequence[str]
    every: float | None
    year_zero: int | None
    date_order: str | None
    until: Until | None


@dataclass(frozen=True)
class Rows:
    """The selected rows and their times. ``labels`` are the columns that may tell apart the rows of one time."""

    table: Table
    times: np.ndarray
    labels: list[str]
    by: list[str]
    selected: list[str]


def chosen_rows(table: Table, times: np.ndarray, labels: list[str], asked: Request, *, cases: bool = False) -> Rows:
    """``cases`` says that the table is a line list, in which no column tells the rows of a time apart."""

    def column(table: Table, times: np.ndarray, word: str) -> str:
        if stands_for_a_column(table, word):
            return evident_column(table, word, labels, None if cases else steps_of(times))
        return table.find(word)

    select = {column(table, times, word): wanted for word, wanted in asked.select.items()}
    part = selected(table, select)
    times = times[np.searchsorted(table.lines, part.lines)]
    return Rows(part, times, labels, [column(part, times, word) for word in asked.by], list(select))

"""A row for each site or person, such as the time at which infection arrived there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront._data.counts.observed import several, some
from epifront._data.counts.sources import open_table, selected, spellings
from epifront._data.counts.sums import names_in, read_sum
from epifront._data.counts.times import shifted_dates
from epifront._data.tables import Table
from epifront._faults import Faults

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Records:
    """For each key an array of numbers or ``datetime64``, with NaN or NaT where a cell is empty."""

    values: dict[str, np.ndarray]
    ids: tuple[str, ...] | None
    notes: list[str]

    def __getitem__(self, key: str) -> np.ndarray:
        return self.values[key]


def read_records(
    source: Path | pd.DataFrame,
    columns: Mapping[str, str],
    *,
    id: str | None = None,
    select: Mapping[str, Any] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
) -> Records:
    """Each of ``columns`` is a column or a sum, such as "tI - 9", "onset - 9" (days) or "30.4 * month"."""
    expect = [name for text in columns.values() for name in names_in(text)]
    table = selected(open_table(source, [*expect, *(select or ()), *filter(None, [id])], decimal), select or {})
    values, notes, faults, ids = {}, [], Faults(), None
    for key, text in columns.items():
        with faults.at():
            values[key] = _values(table, text, date_order)
            if empty := [table.position(row) for row in np.flatnonzero(np.isnan(values[key])).tolist()]:
                notes.append(f"{text} is empty in {several(len(empty), 'row')} ({some(empty)}).")
    if id is not None:
        with faults.at():
            ids = _ids(table, id)
    faults.refuse()
    return Records(values, ids, notes)


def _values(table: Table, text: str, order: str | None) -> np.ndarray:
    total = read_sum(text, table.has, table.find)
    first = next(iter(total.weights))
    if not table.holds_dates(first):
        return total.of(table)
    rows = table.filled(first)
    dates = np.full(len(table), "NaT", "datetime64[s]")
    dates[rows] = shifted_dates(table.take(rows), total, order)
    whole = dates.astype("datetime64[D]")
    return whole if np.array_equal(whole, dates, equal_nan=True) else dates


def _ids(table: Table, column: str) -> tuple[str, ...]:
    first: dict[str, int] = {}
    fixes = {}
    for row, cell in enumerate(spellings(table.text(column))):
        if not cell:
            fixes[row] = "give an id"
        elif (earlier := first.setdefault(cell, row)) != row:
            fixes[row] = f"{table.position(earlier)} has that too, so keep one row for it"
    table.refuse_cells(column, fixes)
    return tuple(first)

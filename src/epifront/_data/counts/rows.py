"""Series from rows: each row has a time and a unit, and no two have the same."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from epifront._data.counts import words
from epifront._data.counts.columns import labels_of, numbered, placeholders, refuse_levels, telling_columns
from epifront._data.counts.observed import Counts, some
from epifront._data.counts.request import Rows
from epifront._data.counts.times import by_day, steps_of
from epifront._data.counts.units import Units, summed
from epifront._faults import InputError

HEADING = "place"
"""What the headings of a table with a column for each place are called."""


def series_of_rows(
    rows: Rows, values: np.ndarray, notes: list[str], places: Sequence[str] = (), at: int | None = None
) -> Counts:
    """``values`` has one column, or one for each of ``places``. These are summed, or go ``at`` a spot in labels."""
    times, telling = unit_columns(rows)
    unit, keys = numbered(labels_of(rows.table, [*rows.by, *telling]))
    distinct, steps = np.unique(times, return_inverse=True)
    grid = np.full((len(distinct), len(keys), values.shape[1]), np.nan)
    absent = np.ones(grid.shape, bool)
    grid[steps, unit], absent[steps, unit] = values, False
    summing, known = bool(places) and at is None, len(rows.by)
    pairs = [(key, place) for key in keys for place in places or [""]]
    own = tuple((*key[known:], *[place] * summing) for key, place in pairs)
    series = [key[:known] if at is None else (*key[:at], place, *key[at:known]) for key, place in pairs]
    nowhere = np.bincount(unit, ~placeholders(rows.table, rows.labels)) == 0
    nowhere = nowhere[:, None] | np.array([place in words.PLACEHOLDER for place in places or [""]])
    flat = (len(distinct), -1)
    counts = Counts(
        distinct, own, grid.reshape(flat), notes=notes, absent=absent.reshape(flat), placeholder=nowhere.ravel()
    )
    return summed(rows.table, Units(counts, series, [*telling, *[HEADING] * summing], rows.selected))


def unit_columns(rows: Rows) -> tuple[np.ndarray, list[str]]:
    """The times, with their hours only if these are needed, and the columns beside ``by`` that name a row's unit."""
    table = rows.table
    for times in (by_day(rows.times), rows.times):
        if (telling := telling_columns(table, rows.labels, steps_of(times), rows.by)) is None:
            continue
        if telling:
            refuse_levels(table, [name for name in rows.labels if name not in rows.selected], rows.by)
        elif not rows.by:  # places that never report at the same time are not one place
            telling = [name for name in rows.labels if name in words.PLACE and len(set(labels_of(table, [name]))) > 1]
        return times, telling
    raise _repeated(rows)


def _repeated(rows: Rows) -> InputError:
    table, fix = rows.table, "keep one, or name the column that tells them apart in by or select"
    names = [name for name in rows.labels if len(set(table.text(name))) < len(table)]
    first: dict[Any, int] = {}
    faults = []
    for row, key in enumerate(zip(rows.times.tolist(), labels_of(table, [*rows.by, *names]), strict=True)):
        if (earlier := first.setdefault(key, row)) != row:
            unit = f" and unit ({some(filter(None, dict.fromkeys(key[1])))})" if any(key[1]) else ""
            faults.append(table.fault(f"this row has the same time{unit} as {table.position(earlier)}; {fix}", row))
    table.refuse(faults)
    return InputError(table.fault(f"several rows have the same time; {fix}"))

"""Counts from one table: long, wide by place, wide by date, or a line list."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epifront._data.counts import columns, words
from epifront._data.counts.columns import labels_of, numbered, stands_for_a_column, telling_columns
from epifront._data.counts.observed import Counts, several, some
from epifront._data.counts.periods import count_cases
from epifront._data.counts.sources import matching, selected
from epifront._data.counts.sums import Sum, read_sum
from epifront._data.counts.times import dated_headings, read_dates, read_times, time_column, up_to, with_times
from epifront._data.counts.units import Units, summed
from epifront._data.tables import Table
from epifront._faults import InputError

_MANY_PLACES = 5


@dataclass(frozen=True)
class Request:
    column: str | None
    time: str | None
    select: Mapping[str, Any]
    by: Sequence[str]
    every: float | None
    year_zero: int | None
    date_order: str | None
    until: dt.date | None


def counts_of(table: Table, asked: Request) -> Counts:
    if asked.time is None and (headings := dated_headings(table)):
        return _dates_across(table, headings, asked)
    notes: list[str] = []
    value = None if asked.column is None else read_sum(asked.column, table.has, table.find)
    taken = list(value.weights) if value else []
    time = time_column(table, asked.time, taken)
    table = with_times(table, time, notes)
    times = read_times(table, time, asked.date_order, asked.year_zero, notes)
    kept = up_to(table, times, asked.until)
    table, times = table.take(kept.tolist()), times[kept]
    free = [name for name in table.columns if name not in (*taken, *time.weights)]
    named = [table.find(name) for name in (*asked.by, *asked.select) if not stands_for_a_column(table, name)]
    labels = list(dict.fromkeys(columns.label_columns(table, free) + named))
    numeric = [] if value else columns.count_columns(table, [name for name in free if name not in named])
    steps = _steps(_by_day(times))
    if value is None and columns.is_line_list(table, numeric, labels, steps):
        table, times, by, _ = _chosen(table, times, labels, None, asked)
        return count_cases(times, labels_of(table, by), asked.every or 1.0, asked.until, notes)
    numeric = [name for name in numeric if name in words.VALUE] or numeric
    if value is None and len(numeric) == 1:
        value = Sum({numeric[0]: 1.0})
        if len(table.columns) > 2 and numeric[0] not in words.VALUE:
            notes.append(f"The counts are those in {numeric[0]}.")
    labels = [name for name in labels if name not in numeric]
    heading = [word for word in (*asked.by, *asked.select) if stands_for_a_column(table, word)]
    if value is None or (heading and value.name and not labels and asked.column):
        return _places_across(table, times, list(value.weights) if value else numeric, labels, notes, asked)
    table, times, by, chosen = _chosen(table, times, labels, steps, asked)
    return _summed_rows(table, times, value.of(table)[:, None], [], labels, by, chosen, notes)


def _chosen(
    table: Table, times: np.ndarray, labels: list[str], steps: np.ndarray | None, asked: Request
) -> tuple[Table, np.ndarray, list[str], list[str]]:
    """The selected rows, their times, and the columns that ``by`` and ``select`` mean."""

    def column(table: Table, word: str, steps: np.ndarray | None) -> str:
        if stands_for_a_column(table, word):
            return columns.evident_column(table, word, labels, steps)
        return table.find(word)

    select = {column(table, word, steps): wanted for word, wanted in asked.select.items()}
    part = selected(table, select)
    rows = np.searchsorted(table.lines, part.lines)
    by = [column(part, word, None if steps is None else _steps(steps[rows])) for word in asked.by]
    return part, times[rows], by, list(select)


def _dates_across(table: Table, headings: dict[str, str], asked: Request) -> Counts:
    if asked.column is not None:
        fix = "leave out column, and choose rows with select"
        raise InputError(table.fault(f'column is "{asked.column}", but this table has a column for each date; {fix}'))
    dates = table.headings(list(headings.values()))
    times = read_dates(dates, dates.columns[0], asked.date_order)
    kept = up_to(table, times, asked.until)
    kept = kept[np.argsort(times[kept], kind="stable")]
    names, times = np.array(list(headings))[kept].tolist(), times[kept]
    times = _by_day(times) if len(np.unique(_by_day(times))) == len(times) else times
    if len(twice := np.flatnonzero(times[1:] == times[:-1])):
        raise InputError(
            table.fault(f'the columns "{names[twice[0]]}" and "{names[twice[0] + 1]}" are of one date; keep one')
        )
    labels = columns.label_columns(table, [name for name in table.columns if name not in headings])
    once = np.zeros(len(table), int)
    table, once, by, chosen = _chosen(table, once, labels, once, asked)
    telling = telling_columns(table, labels, once, by)
    if telling is None:
        raise _repeated(table, once, [*by, *labels])
    counts = Counts(times, tuple(labels_of(table, telling)), table.numbers_with_gaps(names).T)
    units = Units(
        counts, labels_of(table, by), _placeholders(table, labels), " and ".join(telling), _all(telling, chosen)
    )
    return summed(table, units)


def _places_across(
    table: Table, times: np.ndarray, places: list[str], labels: list[str], notes: list[str], asked: Request
) -> Counts:
    """A column for each place. One word of ``by``, or of ``select``, may stand for the headings."""
    word = next((word for word in asked.by if stands_for_a_column(table, word)), None)
    key = next((key for key in asked.select if stands_for_a_column(table, key)), None)
    measures = sum(any(name in kind for kind in words.MEASURES) for name in places)
    measures *= measures > len(places) / 10  # a few towns have such names
    if key:
        places = [places[each] for each in matching(table, "a heading", places, asked.select[key])]
    elif asked.column is None:
        if (measures and (measures < len(places) or not word)) or not (word or len(places) >= _MANY_PLACES):
            fix = f'name one, as in column = "{places[0]}", or a sum; or set by = "place" if each is a place'
            raise InputError(table.fault(f"the columns {some(places)} all hold numbers; {fix}"))
        if others := [name for name in table.columns if name in words.BACKGROUND or name in words.PERSONAL]:
            notes.append(f"Did not take {some(others)} for counts.")
    part = selected(table, {name: wanted for name, wanted in asked.select.items() if name != key})
    times = times[np.searchsorted(table.lines, part.lines)]
    by = [None if name == word else part.find(name) for name in asked.by]
    chosen = [*map(part.find, set(asked.select) - {key}), *[_HEADING] * bool(key)]
    return _summed_rows(part, times, part.numbers_with_gaps(places), places, labels, by, chosen, notes)


_HEADING = "place"


def _summed_rows(
    table: Table,
    times: np.ndarray,
    values: np.ndarray,
    places: list[str],
    labels: list[str],
    by: Sequence[str | None],
    chosen: list[str],
    notes: list[str],
) -> Counts:
    """``values`` has a column for each of ``places``, or just one. None in ``by`` stands for these."""
    apart = [name for name in by if name]
    telling = telling_columns(table, labels, _steps(_by_day(times)), apart)
    if telling is not None:
        times = _by_day(times)
    elif (telling := telling_columns(table, labels, _steps(times), apart)) is None:
        raise _repeated(table, _steps(times), [*apart, *(name for name in labels if name not in words.CODE)])
    unit, keys = numbered(labels_of(table, [*apart, *telling]))
    distinct, steps = np.unique(times, return_inverse=True)
    grid = np.full((len(distinct), len(keys), values.shape[1]), np.nan)
    absent = np.ones(grid.shape, bool)
    grid[steps, unit], absent[steps, unit] = values, False
    if empty := np.isnan(values).sum():
        rows = [table.position(row) for row in np.flatnonzero(np.isnan(values).any(axis=1))]
        notes.append(f"Left out {several(empty, 'empty cell')} ({some(rows)}).")
    summing = bool(places) and None not in by
    pairs = [(key, place) for key in keys for place in places or [""]]
    own = tuple((*key[len(apart) :], *[place] * summing) for key, place in pairs)
    series = [tuple(key[apart.index(name)] if name else place for name in by) for key, place in pairs]
    held = np.bincount(unit, _placeholders(table, labels)) > 0
    placeholder = (held[:, None] | np.array([place in words.PLACEHOLDER for place in places or [""]])).ravel()
    counts = Counts(distinct, own, grid.reshape(len(grid), -1), notes=notes, absent=absent.reshape(len(grid), -1))
    told_by = [*telling, *[_HEADING] * summing]
    return summed(table, Units(counts, series, placeholder, " and ".join(told_by), _all(told_by, chosen)))


def _all(names: list[str], chosen: list[str]) -> bool:
    return set(names) <= set(chosen)


def _placeholders(table: Table, labels: list[str]) -> np.ndarray:
    found = np.zeros(len(table), bool)
    for cells in map(table.text, labels):
        held = {cell for cell in set(cells) if cell in words.PLACEHOLDER}
        found |= np.array([cell in held for cell in cells])
    return found


def _repeated(table: Table, steps: np.ndarray, labels: list[str]) -> InputError:
    first: dict[Any, int] = {}
    faults = []
    for row, key in enumerate(zip(steps.tolist(), labels_of(table, labels), strict=True)):
        if (earlier := first.setdefault(key, row)) != row:
            same = f" ({some(filter(None, key[1]))})" if any(key[1]) else ""
            fix = "keep one, or name the column that tells them apart in by or select"
            faults.append(
                table.fault(f"this row is for the same time and unit{same} as {table.position(earlier)}; {fix}", row)
            )
    table.refuse(faults)
    return InputError(table.fault("several rows have one time; name the column that tells them apart in by or select"))


def _by_day(times: np.ndarray) -> np.ndarray:
    return times.astype("datetime64[D]") if times.dtype.kind == "M" else times


def _steps(times: np.ndarray) -> np.ndarray:
    return np.asarray(np.unique(times, return_inverse=True)[1])

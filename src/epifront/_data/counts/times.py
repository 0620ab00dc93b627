"""The times of counts: a column of dates, days or years, or dates as headings."""

from __future__ import annotations

import datetime as dt
import re

import numpy as np

from epifront._data.counts import words
from epifront._data.counts.observed import several, some
from epifront._data.counts.sums import Sum, read_sum
from epifront._data.dates import is_date
from epifront._data.series import YEARS, are_serial_dates, date_column, days_since
from epifront._data.tables import Table
from epifront._faults import InputError

_EPOCH = dt.datetime(1970, 1, 1)
_LONGER = ((words.WEEKS, "weeks", 7.0), (words.MONTHS, "months", 365.25 / 12))


def dated_headings(table: Table) -> dict[str, str]:
    """The columns that are headed by a date, each with that date, without the X that R puts before it."""
    spelled = {name: re.sub(r"^X(?=\d)", "", name) for name in table.columns}
    dated = {name: date for name, date in spelled.items() if is_date(date)}
    return dated if len(dated) > 1 else {}


def time_column(table: Table, time: str | None, taken: list[str]) -> Sum:
    """The one that is named, else the only one with dates, else the only one whose name says that it holds times."""
    if time is not None:
        return read_sum(time, table.has, table.find)
    free = [name for name in table.columns if name not in taken and table.columns.count(name) == 1]
    if not any(map(table.holds_dates, free)):
        for kinds in ([words.DAYS], [words.WEEKS, words.MONTHS, words.YEARS]):
            evident = [name for name in free if any(name in kind for kind in kinds) and table.holds_numbers(name)]
            if len(evident) == 1:
                return Sum({evident[0]: 1.0})
    return Sum({date_column(table, free): 1.0})


def with_times(table: Table, time: Sum, notes: list[str]) -> Table:
    """The rows that have a time."""
    rows = set.intersection(*(set(table.filled(name)) for name in time.weights))
    name = " or ".join(time.weights)
    if not rows:
        raise InputError(table.fault(f"{name} is empty in every row; name another column as time"))
    if skipped := [table.position(row) for row in range(len(table)) if row not in rows]:
        notes.append(f"Left out {several(len(skipped), 'row')} without {name} ({some(skipped)}).")
    return table.take(sorted(rows))


def read_dates(table: Table, column: str, order: str | None) -> np.ndarray:
    dates = table.dates(column, order=order)
    distinct = {date: round((date - _EPOCH).total_seconds()) for date in set(dates)}
    return np.array([distinct[date] for date in dates], np.int64).astype("datetime64[s]")


def read_times(table: Table, time: Sum, order: str | None, year_zero: int | None, notes: list[str]) -> np.ndarray:
    """Each row's time, as ``datetime64[s]`` or as a number of days."""
    first = next(iter(time.weights))
    if table.holds_dates(first):
        if year_zero is not None:
            raise InputError(table.fault(f"{first} holds dates, not years; leave out year_zero"))
        return shifted_dates(table, time, order)
    numbers = time.of(table)
    if year_zero is not None:
        return _dates_of_years(table, first, numbers + year_zero, notes)
    if time.name is None:
        return numbers
    if are_serial_dates(numbers):
        table.refuse_cells(first, {0: "that looks like a spreadsheet's serial date, so format the column as dates"})
    years = (name for name in table.columns if name in words.YEARS and table.holds_numbers(name))
    if any(name == first or np.all(abs(numbers - table.numbers_with_gaps([name])[:, 0]) <= 1) for name in years):
        return _dates_of_years(table, first, numbers, notes)
    if YEARS[0] <= numbers.min() <= numbers.max() <= YEARS[1] and not first.lower().startswith("day"):
        return _dates_of_years(table, first, numbers, notes)
    for kind, unit, length in _LONGER:
        if first in kind:
            if numbers.min() > 100 * YEARS[0]:
                table.refuse_cells(first, {0: "write it as a date, such as 2020-03-31"})
            notes.append(f"The times in {first} were read as {unit} of {length:.4g} days.")
            return numbers * length
    return numbers


def shifted_dates(table: Table, time: Sum, order: str | None) -> np.ndarray:
    """A column of dates, plus or minus days."""
    (first, weight), *others = time.weights.items()
    if weight != 1 or any(table.holds_dates(name) for name, _ in others):
        raise InputError(table.fault(f'{first} holds dates; only add or subtract days, as in "{first} - 9"'))
    shift = Sum(dict(others), time.constant).of(table) if others else np.array(time.constant)
    return np.asarray(read_dates(table, first, order) + np.round(shift * 86400).astype("timedelta64[s]"))


def up_to(table: Table, times: np.ndarray, until: dt.date | None) -> np.ndarray:
    """The positions of the times that are on or before a day."""
    if until is None:
        return np.arange(len(times))
    if times.dtype.kind != "M":
        raise InputError(table.fault(f"the times are numbers, so they cannot end on {until}; give them as dates"))
    kept = np.flatnonzero(times.astype("datetime64[D]") <= np.datetime64(until, "D"))
    if not len(kept):
        first = times.min().astype("datetime64[D]")
        raise InputError(table.fault(f"the counts begin on {first}, after {until}; give a later date"))
    return kept


def _dates_of_years(table: Table, column: str, years: np.ndarray, notes: list[str]) -> np.ndarray:
    if len(wrong := np.flatnonzero((years < YEARS[0]) | (years > YEARS[1]))):
        fix = "set year_zero to the year from which it counts, as in year_zero = 1900 if 44.5 is the middle of 1944"
        table.refuse_cells(column, {int(wrong[0]): fix})
    dates = np.round(days_since(_EPOCH, years)).astype(np.int64).astype("datetime64[D]")
    notes.append(f"The times in {column} were read as years, to the nearest day; the first is {dates.min()}.")
    return dates.astype("datetime64[s]")

"""Counts from one table: long, wide by place, wide by date, or a line list."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from epifront._data.counts import columns, words
from epifront._data.counts.columns import labels_of, stands_for_a_column
from epifront._data.counts.flows import abandoned
from epifront._data.counts.observed import Counts, several, some
from epifront._data.counts.periods import count_cases
from epifront._data.counts.request import Request, Rows, chosen_rows
from epifront._data.counts.rows import HEADING, series_of_rows, unit_columns
from epifront._data.counts.sources import matching
from epifront._data.counts.sums import Sum, read_sum
from epifront._data.counts.times import (
    by_day,
    dated_headings,
    last_days,
    read_dates,
    read_times,
    rows_with_times,
    steps_of,
    time_column,
    unit_of,
    up_to,
)
from epifront._data.counts.units import Units, ended_note, summed
from epifront._data.tables import Table
from epifront._faults import InputError

_MANY_PLACES = 5
"""Fewer columns than this are not summed unasked: they could be different things."""


def counts_of(whole: Table, asked: Request) -> Counts:
    if asked.time is None and (headings := dated_headings(whole)):
        return _dates_across(whole, headings, asked)
    notes: list[str] = []
    value = None if asked.column is None else read_sum(asked.column, whole.has, whole.find)
    taken = list(value.weights) if value else []
    time = time_column(whole, asked.time, taken)
    timed = rows_with_times(whole, time)
    table = whole.take(timed)
    times = read_times(table, time, asked.date_order, asked.year_zero, notes)
    kept = up_to(table, times, asked.until)
    table, times = table.take(kept.tolist()), times[kept]
    named = [table.find(name) for name in (*asked.by, *asked.select) if not stands_for_a_column(table, name)]
    free = [name for name in table.columns if name not in (*taken, *time.weights, *named)]
    numeric = taken or columns.count_columns(table, free, by_day(times))
    labels = list(dict.fromkeys(named + columns.label_columns(table, [name for name in free if name not in numeric])))
    cases = value is None and columns.is_line_list(table, numeric, labels, steps_of(by_day(times)))
    notes += _without_times(whole, timed, next(iter(time.weights)), [] if cases else numeric)
    if cases:
        rows = chosen_rows(table, times, labels, asked, cases=True)
        length = asked.every or (1.0 if times.dtype.kind == "M" else unit_of(time))
        return count_cases(rows.times, labels_of(rows.table, rows.by), length, asked.until, notes + _same_ids(rows))
    if not numeric:
        raise InputError(table.fault(f"none of {some(table.columns)} holds counts; name their column, or fill it in"))
    if value is None:
        numeric = [name for name in numeric if name in words.VALUE] or numeric
        if others := [name for name in free if name not in (*numeric, *labels) and table.holds_numbers(name)]:
            notes.append(f"Took the counts from {some(numeric)}, and not from {some(others)}.")
    headed = not labels and any(stands_for_a_column(table, word) for word in (*asked.by, *asked.select))
    if (value is None and len(numeric) > 1) or (headed and value and value.name):
        return _places_across(table, times, numeric, labels, notes, asked)
    rows = chosen_rows(table, times, labels, asked)
    return series_of_rows(rows, (value or Sum({numeric[0]: 1.0})).of(rows.table)[:, None], notes)


def _without_times(table: Table, timed: list[int], time: str, counts: list[str]) -> list[str]:
    """A case may lack its date, and so may a closing total; a count among the others may not."""
    skipped = sorted(set(range(len(table))) - set(timed))
    if within := [row for row in skipped if row < timed[-1]]:
        counted = {row for name in counts for row in table.filled(name)}
        table.refuse_cells(time, {row: "give the time of this count" for row in within if row in counted})
    examples = some(map(table.position, skipped))
    return [f"Left out {several(len(skipped), 'row')} without {time} ({examples})."] if skipped else []


def _same_ids(rows: Rows) -> list[str]:
    notes = []
    for name in filter(words.PERSON.__contains__, rows.table.columns):
        if again := [cell for cell, count in Counter(rows.table.text(name)).items() if cell and count > 1]:
            notes.append(f"{name} repeats {several(len(again), 'value')} ({some(again)}); each row counts as a case.")
    return notes


def _dates_across(table: Table, headings: dict[str, str], asked: Request) -> Counts:
    for key in ("column", "year_zero"):
        if (given := getattr(asked, key)) is not None:
            fix = f"leave out {key}, and choose rows with select"
            raise InputError(table.fault(f'{key} is "{given}", but this table has a column for each date; {fix}'))
    notes: list[str] = []
    dates = table.headings(list(headings.values()))
    times = last_days(dates, dates.columns[0], read_dates(dates, dates.columns[0], asked.date_order), notes)
    kept = up_to(table, times, asked.until)
    kept = kept[np.argsort(times[kept], kind="stable")]
    names, times = np.array(list(headings))[kept].tolist(), times[kept]
    times = by_day(times) if len(np.unique(by_day(times))) == len(times) else times
    if len(twice := np.flatnonzero(times[1:] == times[:-1])):
        raise InputError(
            table.fault(f'the columns "{names[twice[0]]}" and "{names[twice[0] + 1]}" have one date; keep one')
        )
    among = [table.columns.index(name) for name in (names[0], names[-1])]
    if strays := [name for name in table.columns[min(among) : max(among)] if name not in headings]:
        raise InputError(table.fault(f'the heading "{strays[0]}" stands among dates; give a date, such as 2020-03-31'))
    labels = columns.label_columns(table, [name for name in table.columns if name not in headings])
    rows = chosen_rows(table, np.zeros(len(table)), labels, asked)
    table, telling = rows.table, unit_columns(rows)[1]
    values, nowhere = table.numbers_with_gaps(names).T, columns.placeholders(table, labels)
    counts = Counts(times, tuple(labels_of(table, telling)), values, notes=notes, placeholder=nowhere)
    counts = summed(table, Units(counts, labels_of(table, rows.by), telling, rows.selected))
    ended = abandoned(counts.values, least=1) & counts.is_place()  # this is the layout of cumulative counts
    return replace(
        counts, values=np.where(ended, np.nan, counts.values), notes=counts.notes + ended_note(counts, ended)
    )


def _places_across(
    table: Table, times: np.ndarray, places: list[str], labels: list[str], notes: list[str], asked: Request
) -> Counts:
    """A column for each place. One word of ``by``, and one of ``select``, may stand for the headings."""
    word = next((word for word in asked.by if stands_for_a_column(table, word)), None)
    key = next((key for key in asked.select if stands_for_a_column(table, key)), None)
    measures = np.mean([any(name in kind for kind in words.MEASURES) for name in places])
    are_places = measures <= 0.1 or (word and measures == 1 and len(words.things_counted(places)) == 1)
    if key:
        places = [places[each] for each in matching(table, "a heading", places, asked.select[key])]
    elif asked.column is None and not (are_places and (word or len(places) >= _MANY_PLACES)):
        fix = f'name one, as in column = "{places[0]}", or a sum' + ', or set by = "place"' * bool(are_places)
        raise InputError(table.fault(f"the columns {some(places)} all hold numbers; {fix}"))
    select = {name: wanted for name, wanted in asked.select.items() if name != key}
    rows = chosen_rows(
        table, times, labels, replace(asked, select=select, by=[each for each in asked.by if each != word])
    )
    rows = replace(rows, selected=[*rows.selected, *[HEADING] * bool(key)])
    return series_of_rows(
        rows, rows.table.numbers_with_gaps(places), notes, places, asked.by.index(word) if word else None
    )

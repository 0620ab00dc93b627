import datetime as dt

import pandas as pd
import pytest

from epifront._data.series import read_series
from epifront._faults import InputError

DEFAULTS = {"time": None, "column": None, "place": None, "start": dt.datetime(2020, 2, 1)}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "series.csv").write_text(content, encoding="utf-8")
        return plain(read_series(tmp_path / "series.csv", **DEFAULTS | options))

    return read


def plain(series):
    return series.times.tolist(), series.values.tolist(), series.places


def test_numbers_are_t_and_rows_are_sorted(read):
    assert read("day,a,b\n10,1,2\n-0.5,3,4\n", time="day", column="b") == ([-0.5, 10], [4, 2], None)


def test_dates_are_days_since_the_start(read):
    assert read("x,when\n1,2020-01-31\n2,2020-03-01T18:00\n") == ([-1, 29.75], [1, 2], None)


def test_two_digit_years_are_those_near_the_start(read):
    assert read("when,x\n1/22/44,1\n", start=dt.datetime(1944, 1, 1))[0] == [21]


def test_long_and_wide_forms_agree(read):
    expected = ([0, 7], [[1, 2], [3, 4]], ("NA", "01001"))
    long = "date,id,x\n2020-02-08,NA,3\n2020-02-01,01001,2\n2020-02-01,NA,1\n2020-02-08,01001,4\n"
    assert read(long, column="x", place="id") == expected
    assert read(long, place="id") == expected
    assert read("date,NA,01001\n2020-02-08,3,4\n2020-02-01,1,2\n") == expected


def test_row_numbers_and_remarks_are_not_places(read):
    assert read(",day,x,remarks\n0,5,1,checked\n1,6,2,\n", time="day") == ([5, 6], [1, 2], None)


def test_the_keys_settle_dates_and_decimals(read):
    content = "Tasso\n\nData;Beta\n01/02/2020;1,250\n01/03/2020;2,500\n"
    with pytest.raises(InputError, match=r"(?s)2 faults.*date_order = .*decimal = "):
        read(content)
    assert read(content, date_order="dmy", decimal=",") == ([0, 29], [1.25, 2.5], None)


def test_data_frame_with_dates_in_its_index():
    frame = pd.DataFrame({"A": [1, 2], "B": [3.5, 4]}, index=pd.date_range("2020-02-02", periods=2))
    assert plain(read_series(frame, **DEFAULTS)) == ([1, 2], [[1, 3.5], [2, 4]], ("A", "B"))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("date,x\n2020-02-01,1\n", {"start": None}, "the scenario has no start date"),
        ("day,x\n1,1\n", {}, 'no column holds dates; .*time = "day"'),
        ("a,b,x\n2020-02-01,2020-02-02,1\n", {}, 'a, b all hold dates; .*time = "a"'),
        ("date,x\n43862,1\n", {}, "serial dates"),
        ("date,x\n43862,1\n", {"time": "date"}, "line 2: .*serial date"),
        ("date,x\n2020-02-01,1\nsoon,2\n", {}, 'line 3: date is "soon"; give a date'),
        ("t,x\n1,1\n2,2\n1.0,3\n", {"time": "t"}, r'line 4: t "1\.0" repeats line 2'),
        ("t,id,x\n1,A,1\n1,B,2\n", {"time": "t"}, "set place to the column"),
        ("t,id,x\n1,A,1\n1,B,2\n2,A,3\n", {"time": "t", "place": "id"}, 'line 4: "B" has no row for t "2"'),
        ("t,id,x\n1,,1\n", {"time": "t", "place": "id"}, "line 2: id is empty; name the place"),
        ("t,id,x,y\n1,A,1,2\n", {"time": "t", "place": "id"}, "name the column of values"),
        ("t,A,B\n1,1,n/a\n", {"time": "t"}, 'line 2: B is "n/a"'),
        ("t,x\ndays,kg\n1,2\n", {"time": "t"}, "line 2: .*delete this row if it holds units"),
        ("t,x\n1,2\n", {"time": "t", "column": "T"}, "different columns"),
        ("t\n1\n", {"time": "t"}, "no column of values"),
    ],
)
def test_faults(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_all_faults_come_at_once(read):
    with pytest.raises(InputError) as error:
        read("t,A,B\n1,,1\n1,2,two\n", time="t")
    assert sorted(fault.origin[-1] for fault in error.value.faults) == ["2", "3", "3"]


def test_births_in_london(real_data):
    path = real_data / "measles_england_wales/london_biweekly_derived.csv"
    series = read_series(path, time="time", column="B", place=None, start=None)
    assert (len(series.times), series.times[0], series.values[0]) == (546, 44, 1725)


def test_italian_regions(real_data):
    path, start = real_data / "italy_covid/regions.csv", dt.datetime(2020, 2, 24)
    series = read_series(path, time=None, column="totale_casi", place="denominazione_regione", start=start)
    assert series.values.shape == (128, 21)
    assert (series.times[0], series.values[-1].sum()) == (0.75, 240_578)


def test_calendar_years_become_days_since_the_start(csv):
    path, options = csv("year,066,1\n1944,1,2\n1944.5,3,4\n1945,5,6\n"), DEFAULTS | {"time": "year"}
    series = read_series(path, **options | {"start": dt.datetime(1944, 1, 11)})
    assert plain(series) == ([-10, 173, 356], [[1, 2], [3, 4], [5, 6]], ("066", "1"))
    assert "calendar years" in series.note
    undated = read_series(path, **options | {"start": None})
    assert (undated.times[0], undated.note) == (1944, "")


@pytest.mark.parametrize(("name", "first"), [("t", 0), ("day", 1944)])
def test_days_are_not_taken_for_years(read, name, first):
    assert read(f"{name},x\n{first},1\n2000,2\n", time=name)[0] == [first, 2000]


def test_populations_of_england_and_wales(real_data):
    path = real_data / "measles_england_wales/population_derived.csv"
    series = read_series(path, time="year", column=None, place=None, start=dt.datetime(1944, 1, 1))
    assert (series.values.shape, series.times[:3].tolist()) == ((51, 354), [0, 366, 731])

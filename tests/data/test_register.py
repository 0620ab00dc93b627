import numpy as np
import pandas as pd
import pytest

from epifront._data.register import listed, read_register
from epifront._faults import InputError

DEFAULTS = {"id": None, "name": None, "columns": {}, "what": "place"}


@pytest.fixture
def read(csv):
    return lambda content, **options: read_register(csv(content), **DEFAULTS | options)


def test_places_as_an_office_publishes_them(read):
    places = read(
        "Residents, 2020\n\nCode;Name;Breite;LONG;People (all)\n066;Forlì;44,2;12;1.250\nNA;;40,85;14,3;7\n",
        columns={"lat": "breite", "people": "People (all)"},
    )
    assert (places.ids.ids, places.ids.names, places.id_column) == (("066", "NA"), ("Forlì", "NA"), "Code")
    assert (places.lat.tolist(), places.lon.tolist(), places.x) == ([44.2, 40.85], [12, 14.3], None)
    assert places.value_names == ("Code", "Name", "Breite", "LONG", "lat", "people")
    assert [places.column(name) for name in ("NAME", "People", "area")] == ["Name", "People (all)", None]
    assert places.numbers("people").tolist() == [1250, 7]


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("name,ID,n\na,1,5\nb,2,6\n", "ID"),
        ("name,region_code,town_code\na,1,1\nb,1,2\n", "town_code"),
        ("place,kind,n\na,x,5\nb,y,6\n", "place"),
        ("n,Gemeinde,Land\n5,a,x\n6,b,x\n", "Gemeinde"),
    ],
)
def test_the_evident_id(read, content, column):
    assert read(content).id_column == column


def test_people_without_an_id_are_counted():
    frame = pd.DataFrame({"id": [7, 7], "x": [0.125, 1.234], "age": [3, np.nan]})
    people = read_register(frame, **DEFAULTS | {"what": "person"})
    assert (people.ids.ids, people.labelled, people.x.tolist(), people.y) == (("0", "1"), False, [0.125, 1.234], None)
    with pytest.raises(InputError, match="row 2: age is empty"):
        people.numbers("age")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b,n\nx,y,1\nz,w,2\n", "no column is evidently the id"),
        ("id,n\nTotal,3\na,1\nb,2\n", "line 2: .*row of totals"),
        ("id,lat\na,1\n", "lat but no lon"),
        ("id,lat,lon\na,1,1\na,120,1\n,1,east\n", r'(?s)4 faults.*line 2.*line 4: id is empty.*"120".*"east"'),
    ],
)
def test_faults(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_number_below_the_least(read):
    with pytest.raises(InputError, match='line 3: n is "-20"; give 0 or more'):
        read("id,n\na,0\nb,-20\n").numbers("N", least=0)


def test_a_list_has_no_columns():
    places = listed(["a", "b"], "place")
    assert (places.ids.find("b"), places.column("n")) == (1, None)
    with pytest.raises(InputError, match="no table"):
        places.numbers("n")


def test_italian_provinces(real_data):
    provinces = read_register(real_data / "italy_mobility/provinces.csv", **DEFAULTS)
    assert provinces.ids.ids[provinces.ids.find("Lodi")] == "98"
    assert provinces.numbers("N").sum() == 60_359_546

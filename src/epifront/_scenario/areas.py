"""How a point and an area are written."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Tag

from epifront._scenario.forms import ONE_OR_TABLE, Array, ByAxis, File, Label, Number, Section, expecting


@dataclass(frozen=True, kw_only=True)
class Position(Section):
    lat: Number
    lon: Number


Point = Annotated[
    Annotated[ByAxis, expecting("a town, a place, [x, y] or { lat = …, lon = … }"), Tag("~one")]
    | Annotated[Position, Tag("~table")],
    ONE_OR_TABLE,
]


@dataclass(frozen=True, kw_only=True)
class Around(Section):
    around: Point
    radius: Number


Area = Annotated[
    Annotated[
        Number | File | Array | list[Label],
        expecting("an expression, a list of places or zones, a boundary file or { around = …, radius = … }"),
        Tag("~one"),
    ]
    | Annotated[Around, Tag("~table")],
    ONE_OR_TABLE,
]

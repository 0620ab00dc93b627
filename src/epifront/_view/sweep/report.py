"""The page of a sweep."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ..comparison.summary import brief
from ..record import recorded, title
from ..study import Headline, Part, Picture, Table, write_study
from . import figures
from .summary import ORDERS, changing, constants, design, extreme_text, extremes, index_text, listing

if TYPE_CHECKING:
    from xarray import Dataset


def write(result: Dataset, path: Path) -> None:
    ends = {result[name].attrs["long_name"]: extremes(result, name) for name in changing(result)}
    headlines = [
        Headline(words, brief(each["lowest"]["value"]), f"to {brief(each['highest']['value'])}")
        for words, each in ends.items()
    ]
    parts = _sampled(result) if "sample" in result.dims else [Part("Outcomes", _gridded(result))]
    rows = [[words, *map(extreme_text, each.values())] for words, each in ends.items()]
    parts.append(Part("Extremes", [Table(["", "Lowest", "Highest"], rows), *constants(result)]))
    if whole := listing(result):
        parts.append(Part("Every point", [Table(whole[0], whole[1:])]))
    write_study(path, title(result), design(result), headlines[:5], recorded(result, "warnings"), parts)


def _gridded(result: Dataset) -> list[Picture]:
    varying, pairs = figures.varying(result), figures.pairs(result)
    if not pairs:
        band = " Lines are means, and bands hold 95% of the runs." * ("run" in result.dims)
        return [Picture(figures.curves(result, varying[0]), f"Each outcome against {varying[0]}.{band}")]
    mean = ", as the mean over the other parameters" * (len(varying) > 2)
    maps = [Picture(figures.heat_maps(result, x, y), f"Each outcome by {x} and {y}{mean}.") for x, y in pairs]
    along, by, *_ = sorted(varying, key=lambda name: -result.sizes[name])
    return [*maps, Picture(figures.curves(result, along, by), f"Each outcome against {along}, by {by}{mean}.")]


def _sampled(result: Dataset) -> list[Part]:
    caption = "Each dot is a sample, in which all the parameters vary."
    parts = [Part("Outcomes", [Picture(figures.clouds(result), caption)])]
    if "first_order" not in result:
        return parts
    rows = [
        [f"{name}: {each}", *(index_text(result, order, name, each) for order in ORDERS)]
        for name in changing(result)
        for each in recorded(result, "varied")
    ]
    caption = (
        "Sobol's indices, for parameters that are independent and even over their ranges. "
        "Black lines are 95% bootstrap intervals, which more samples narrow."
    )
    table = Table(["", "First order", "Total"], rows)
    return [Part("Which parameters matter", [Picture(figures.indices(result), caption), table]), *parts]

"""The viewer that draws a result in a browser: its script, its style, and a result as the data that it takes.

A page calls ``epifront.show(root, data)``, which fills each element under ``root`` that has a ``data-view``.
"""

from __future__ import annotations

from dataclasses import asdict
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np

from . import colours, landmarks
from .clock import Clock
from .curves import Chart, compartment_chart, flow_chart, infectious_chart
from .fields import Field, fields, leading_field
from .headline import telling_output
from .measures import areas_in_force, measures, whole_area
from .outcomes import outcome, outcome_names
from .packing import pack, without_negligible
from .pixels import Pixels, site_dimensions
from .record import on_map, recorded
from .scales import DECADES, amount_scale
from .thinning import PACKED_BYTES, fitting_outputs, fitting_pixels, telling_outputs

if TYPE_CHECKING:
    from xarray import Dataset

SCRIPTS = (
    "elements",
    "wording",
    "unpack",
    "axes",
    "colours",
    "chart",
    "landmarks",
    "zoom",
    "picture",
    "sites",
    "player",
    "show",
)
BITS = {1: 15, 2: 10}  # by the number of axes; 10 keep a value within 0.05%

Json = dict[str, Any]


def page_file(name: str) -> str:
    return (files("epifront._view") / "page" / name).read_text(encoding="utf-8")


def viewer_script() -> str:
    parts = "\n".join(page_file(f"{name}.js") for name in SCRIPTS)
    return f'const epifront = (() => {{\n"use strict";\n{parts}\nreturn {{ show }};\n}})();'


def viewer_style() -> str:
    return page_file("viewer.css")


def viewer_data(result: Dataset) -> Json:
    """All that the viewer draws, ready for JSON."""
    clock = Clock.of(result)
    space = _space(result, clock) if site_dimensions(result) else None
    offered = {
        "infectious": infectious_chart(result),
        "compartments": compartment_chart(result),
        "flows": flow_chart(result),
    }
    charts = {name: chart for name, chart in offered.items() if chart}
    curves = [curve for chart in charts.values() for curve in chart.curves]
    lines = [values for curve in curves for values in (curve.values, curve.without) if values is not None]
    outputs = telling_outputs(lines, space["outputs"] if space else [])
    return {
        "start": f"{clock.start.isoformat()}Z" if clock.start else None,
        "wholeDays": clock.whole_days,
        "times": clock.t[outputs].tolist(),
        "charts": {name: _chart(chart, outputs) for name, chart in charts.items()},
        "measures": [
            {"name": measure.name, "colour": measure.colour, "spells": [spell._asdict() for spell in measure.shading()]}
            for measure in measures(result)
        ],
        "infections": recorded(result, "infections", []),
        "space": space,
        "colours": {"ramps": colours.RAMPS, "blank": colours.BLANK, "spared": colours.SPARED, "added": colours.ADDED},
        "decades": DECADES,
    }


def _chart(chart: Chart, outputs: np.ndarray) -> Json:
    def listed(values: np.ndarray) -> list[float | None]:
        return [float(f"{value:.10g}") if np.isfinite(value) else None for value in values[outputs].tolist()]

    curves = [
        {
            "name": curve.name,
            "colour": curve.colour,
            "values": listed(curve.values),
            "without": None if curve.without is None else listed(curve.without),
        }
        for curve in chart.curves
    ]
    return {"title": chart.title, "unit": chart.unit, "curves": curves}


def _space(result: Dataset, clock: Clock) -> Json:
    """Values by site are sent only for the pixels inside, in the order of the rows."""
    choice = fields(result)
    pixels = fitting_pixels(result, len(choice))
    outputs, packed = _animation(result, clock, pixels, choice)
    zones = landmarks.zones(result, pixels)
    grain = max(float(np.ptp(axis.edges)) for axis in pixels.axes) / 2400
    places = max(int(np.ceil(-np.log10(grain))), 0) + 1
    return {
        "map": on_map(result),
        "deep": pixels.deep,
        "axes": [{"name": axis.name, "edges": axis.edges.tolist(), "block": axis.block} for axis in pixels.axes[::-1]],
        "inside": pack(pixels.inside.ravel()),
        "population": pack(pixels.population[pixels.inside]),
        "outputs": outputs,
        "times": clock.t[outputs].tolist(),
        "opening": outputs.index(telling_output(result)),
        "fields": packed,
        "leading": choice.index(leading_field(result, choice)) if choice else None,
        "outcomes": {name: _outcome(result, pixels, name) for name in outcome_names(result)},
        "areas": [_area(result, pixels, index, outputs) for index in range(result.sizes.get("intervention", 0))],
        "zones": {"names": zones.names, "index": pack(zones.of_pixel[pixels.inside])} if zones else None,
        "coast": [ring.round(places).ravel().tolist() for ring in landmarks.coast(result, grain)],
        "towns": [town._asdict() for town in landmarks.towns(result, 60)],
        "outbreaks": landmarks.outbreaks(result),
    }


def _animation(result: Dataset, clock: Clock, pixels: Pixels, choice: list[Field]) -> tuple[list[int], list[Json]]:
    """The outputs that are shown, with the peak and the start of each measure among them, and the fields at those."""
    starts = sorted(period[0].start for measure in measures(result) for period in measure.periods())
    wanted = [telling_output(result), *np.searchsorted(clock.t, starts).clip(max=len(clock.t) - 1).tolist()]
    outputs = fitting_outputs(result, pixels, len(choice), wanted)
    packed = [_field(result, pixels, field, outputs) for field in choice]
    size = sum(len(field["frames"]["data"]) for field in packed)
    if size > PACKED_BYTES:  # rough fields pack badly
        outputs = fitting_outputs(result, pixels, len(choice), wanted, int(0.85 * len(outputs) * PACKED_BYTES / size))
        packed = [_field(result, pixels, field, outputs) for field in choice]
    return outputs, packed


def _field(result: Dataset, pixels: Pixels, field: Field, outputs: list[int]) -> Json:
    frames = without_negligible(field.frames(result, pixels, outputs)[:, pixels.inside])
    per_person = None
    if on_map(result) and not field.counts:
        people = pixels.population[pixels.inside]
        percentages = 100 / people[people > 0] * np.array([frames.min(axis=0), frames.max(axis=0)])[:, people > 0]
        per_person = asdict(amount_scale(percentages, trim=True))
    scale = asdict(amount_scale(frames, log=on_map(result)))
    return {
        **asdict(field),
        "scale": scale,
        "perPerson": per_person,
        "range": [float(np.nanmin(frames, initial=0)), float(np.nanmax(frames, initial=0))],
        "frames": pack(frames, BITS[len(pixels.axes)]),
    }


def _outcome(result: Dataset, pixels: Pixels, name: str) -> Json:
    found = outcome(result, pixels, name)
    return {**asdict(found), "values": pack(found.values[pixels.inside])}


def _area(result: Dataset, pixels: Pixels, index: int, outputs: list[int]) -> Json:
    """Where an intervention can apply, the shapes that it takes when in force, and which of them each frame has."""
    whole, in_force = whole_area(result, pixels, index), areas_in_force(result, pixels, index, outputs)
    area: Json = {"whole": None if whole is None else pack(whole[pixels.inside]), "shapes": None, "shapeOfFrame": None}
    if in_force is not None:
        rows = in_force[:, pixels.inside]
        changed = np.append(True, (rows[1:] != rows[:-1]).any(axis=1))
        area |= {"shapes": pack(rows[changed]), "shapeOfFrame": (np.cumsum(changed) - 1).tolist()}
    return area

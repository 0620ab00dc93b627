"""Which panels make up a figure, and how they are laid out."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from matplotlib.layout_engine import ConstrainedLayoutEngine

from ..clock import Clock
from ..curves import compartment_chart, flow_chart, infectious_chart
from ..fields import fields, leading_field
from ..headline import telling_output
from ..outcomes import outcome, outcome_names
from ..pixels import Pixels, site_dimensions
from ..record import title
from . import lines, pictures
from .sheet import Sheet, literal

if TYPE_CHECKING:
    from xarray import Dataset

Panel = partial[None]  # draws on the axes that it is given
PIXELS_PER_AXIS = 1200


class Panels:
    """The figures of one result. ``output`` is the time that was asked for, if any."""

    def __init__(self, result: Dataset, output: int | None) -> None:
        self._result = result
        self._asked = output
        self._output = telling_output(result) if output is None else output
        self._fields = {field.name: field for field in fields(result)}
        self._pixels = Pixels(result, PIXELS_PER_AXIS) if site_dimensions(result) else None

    def overview(self) -> Sheet:
        result, pixels, choice = self._result, self._pixels, list(self._fields.values())
        charts = [chart for chart in (compartment_chart(result), infectious_chart(result), flow_chart(result)) if chart]
        curves: list[Panel] = [
            partial(lines.draw_totals, result=result, chart=chart, marked=self._marked(bool(choice)))
            for chart in charts
        ]
        if pixels is None:
            return self._sheet([curves], title(result))
        outcomes = [self._outcome(pixels, name) for name in ("arrival", "attack_rate") if name in outcome_names(result)]
        if not choice:
            return self._sheet([outcomes, curves], title(result))
        leading = leading_field(result, choice)
        if len(pixels.axes) == 2:
            return self._sheet([[self._panel(leading.name), *outcomes], curves], title(result))
        alike = [field for field in choice if field.counts == leading.counts]
        profiles = partial(lines.draw_profiles, result=result, pixels=pixels, fields=alike, output=self._output)
        history = partial(pictures.draw_space_time, result=result, pixels=pixels, field=leading)
        return self._sheet([[profiles, history], curves[:2]], title(result))

    def named(self, name: str) -> Sheet:
        return self._sheet([[self._panel(name)]])

    def _panel(self, name: str) -> Panel:
        result, pixels = self._result, self._pixels
        if pixels and name in outcome_names(result):
            return self._outcome(pixels, name)
        if pixels and (field := self._fields.get(name)):
            if len(pixels.axes) == 2:
                return partial(pictures.draw_field, result=result, pixels=pixels, field=field, output=self._output)
            if self._asked is None:
                return partial(pictures.draw_space_time, result=result, pixels=pixels, field=field)
            return partial(lines.draw_profiles, result=result, pixels=pixels, fields=[field], output=self._asked)
        chart = compartment_chart(result)
        if curves := [curve for curve in chart.curves if curve.name == name]:
            chart = replace(chart, title=f"Total of {name}", curves=curves)
        elif name != "total" and (flows := flow_chart(result)):
            curves = [curve for curve in flows.curves if f"new_{curve.name}" == name]
            chart = replace(flows, title=f"New {curves[0].name}", curves=curves)
        return partial(lines.draw_totals, result=result, chart=chart, marked=self._marked(False))

    def _outcome(self, pixels: Pixels, name: str) -> Panel:
        draw = pictures.draw_outcome if len(pixels.axes) == 2 else lines.draw_outcome_profile
        return partial(draw, result=self._result, pixels=pixels, outcome=outcome(self._result, pixels, name))

    def _marked(self, always: bool) -> float | None:
        return float(Clock.of(self._result).t[self._output]) if always or self._asked is not None else None

    def _sheet(self, rows: list[list[Panel]], heading: str = "") -> Sheet:
        rows = [row for row in rows if row]
        columns = max(map(len, rows))
        width = {1: 7.2, 2: 11.0}.get(columns, 13.5)
        heights = [self._height(row, width / len(row)) for row in rows]
        sheet = Sheet(
            figsize=(width, sum(heights) + (0.4 if heading else 0)),
            layout=ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.06),
        )
        if heading:
            sheet.suptitle(literal(heading), fontsize=14, fontweight="bold")
        strips = sheet.subfigures(len(rows), 1, height_ratios=heights, squeeze=False)[:, 0]
        for strip, row in zip(strips, rows, strict=True):
            for axes, draw in zip(strip.subplots(1, len(row), squeeze=False)[0], row, strict=True):
                draw(axes)
        return sheet

    def _height(self, row: list[Panel], width: float) -> float:
        """In inches: planes get what their shape needs."""
        if self._pixels and row[0].func in (pictures.draw_field, pictures.draw_outcome):
            return min((width - 1.3) * pictures.plane_shape(self._result, self._pixels) + 1.1, 8.0)
        return 4.3 if width > 5 else 3.7

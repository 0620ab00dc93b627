"""Panels of curves: totals against time, and profiles along a line."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..clock import Clock
from ..colours import NEUTRAL
from ..measures import Measure, areas_in_force, measures, whole_area
from .pictures import mean_remark
from .sheet import INK, heading, legend_below, literal, mark_time, on_time_axis, tidy

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from xarray import Dataset

    from ..curves import Chart
    from ..fields import Field
    from ..outcomes import Outcome
    from ..pixels import Pixels
    from ..traces import Trace

SHADE = 0.13


def draw_totals(axes: Axes, result: Dataset, chart: Chart, marked: float | None = None) -> None:
    """Curves against time, with the measures shaded and the time ``marked``."""
    clock = Clock.of(result)
    times = on_time_axis(clock, clock.t)
    keys: list[Artist] = []
    for curve in chart.curves:
        keys += axes.plot(times, curve.values, color=curve.colour, label=literal(curve.name))
        if curve.spread is not None:
            for low, high in (curve.spread[[0, 3]], curve.spread[[1, 2]]):
                axes.fill_between(times, low, high, color=curve.colour, alpha=0.17, linewidth=0)
        if curve.without is not None:
            axes.plot(times, curve.without, color=curve.colour, linestyle="--", linewidth=1.1)
    if any(curve.without is not None for curve in chart.curves):
        keys.append(Line2D([], [], color=INK, linestyle="--", linewidth=1.1, label="without measures"))
    _finish(axes, chart.title, chart.unit, keys + _through_time(axes, result, marked), chart.remark)


def draw_trace(axes: Axes, result: Dataset, trace: Trace, marked: float | None) -> None:
    """One that runs through time."""
    times = on_time_axis(Clock.of(result), trace.along)
    keys: list[Artist] = []
    for line in trace.lines:
        keys += axes.plot(times, line.values, color=line.colour, label=literal(line.name))
    if trace.strands is not None:
        axes.plot(times, trace.strands.T, color=trace.lines[0].colour, linewidth=0.6, alpha=0.25)
    axes.update_datalim([(times[0], 0)])
    keys += _threshold(axes, trace.level) + _through_time(axes, result, marked)
    _finish(axes, trace.title, trace.unit, keys, "\n".join(textwrap.wrap(trace.remark, 115)))


def draw_profiles(axes: Axes, result: Dataset, pixels: Pixels, fields: list[Field], output: int) -> None:
    clock = Clock.of(result)
    keys: list[Artist] = []
    for field in fields:
        values = field.frames(result, pixels, [output])[0]
        keys += axes.plot(pixels.axes[0].centres, values, color=field.colour, label=literal(field.name))
    for index, measure in enumerate(measures(result)):
        if (area := areas_in_force(result, pixels, index, [output])) is not None and area.any():
            keys.append(_shade(axes, pixels, area[0], measure.name, measure.colour))
    axes.set_xlabel(pixels.axes[0].name)
    title = fields[0].title if len(fields) == 1 else "Profiles"
    _finish(axes, f"{title}, {clock.label(clock.t[output])}", fields[0].unit, keys, mean_remark(result))


def draw_outcome_profile(axes: Axes, result: Dataset, pixels: Pixels, outcome: Outcome) -> None:
    clock = Clock.of(result)
    values = on_time_axis(clock, outcome.values) if outcome.times else outcome.values
    axes.plot(pixels.axes[0].centres, values, color=NEUTRAL)
    keys: list[Artist] = []
    for index, measure in enumerate(measures(result)):
        if (area := whole_area(result, pixels, index)) is not None and area.any() and not area[pixels.inside].all():
            keys.append(_shade(axes, pixels, area, measure.name, measure.colour))
    keys += _threshold(axes, outcome.level)
    axes.set(xlabel=pixels.axes[0].name, xlim=pixels.axes[0].edges[[0, -1]])
    if not outcome.times:
        axes.update_datalim([(pixels.axes[0].edges[0], 0)])
    _finish(axes, outcome.title, outcome.unit, keys, outcome.remark)
    if outcome.times and np.isfinite(values).any():
        mark_time(axes.yaxis, clock)


def _threshold(axes: Axes, level: float | None) -> list[Artist]:
    if level is None:
        return []
    return [axes.axhline(level, color=INK, linestyle=":", linewidth=1.2, label=f"threshold of {level:g}")]


def _through_time(axes: Axes, result: Dataset, marked: float | None) -> list[Artist]:
    """Dress an axis of time, and give the keys of the measures that are shaded."""
    clock, used = Clock.of(result), [measure for measure in measures(result) if measure.spells]
    for measure in used:
        _shade_spells(axes, clock, measure)
    if marked is not None:
        axes.axvline(float(on_time_axis(clock, marked)), color=INK, linewidth=0.8)
    mark_time(axes.xaxis, clock)
    return [Patch(color=measure.colour, alpha=2 * SHADE, label=literal(measure.name)) for measure in used]


def _shade_spells(axes: Axes, clock: Clock, measure: Measure) -> None:
    """Darker where more of the area is in force; a spell too short to have a width is still a line."""
    spells = measure.shading()
    ends = on_time_axis(clock, np.array([(spell.start, spell.end) for spell in spells]))
    spans = PolyCollection(
        [[(start, 0), (start, 1), (end, 1), (end, 0)] for start, end in ends],
        facecolors=[to_rgba(measure.colour, SHADE * (0.4 + 0.6 * spell.share)) for spell in spells],
        edgecolors=to_rgba(measure.colour, 2 * SHADE),
        linewidths=(np.diff(ends)[:, 0] < np.ptp(clock.t) / 300).astype(float).tolist() if len(ends) < 100 else 0,
        transform=axes.get_xaxis_transform(),
    )
    axes.add_collection(spans, autolim=False)


def _shade(axes: Axes, pixels: Pixels, area: np.ndarray, name: str, colour: str) -> Patch:
    ends = pixels.axes[0].edges[np.flatnonzero(np.diff(area, prepend=False, append=False))]
    for start, end in ends.reshape(-1, 2):
        axes.axvspan(start, end, color=colour, alpha=SHADE, linewidth=0)
    return Patch(color=colour, alpha=2 * SHADE, label=literal(name))


def _finish(axes: Axes, title: str, unit: str, keys: list[Artist], remark: str) -> None:
    heading(axes, title, remark)
    tidy(axes)
    axes.set_ylabel(unit)
    axes.margins(x=0)
    legend_below(axes, keys, 3.8)

"""Panels that compare: the final sizes of the runs, and the groups."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..clock import Clock
from ..colours import INFECTIOUS, OVERALL
from ..curves import BANDS
from ..scales import amount_scale
from ..wording import number
from .pictures import paint, time_edges
from .sheet import INK, heading, legend_below, mark_time, name_rows, tick_label, tidy

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from xarray import Dataset

    from ..curves import Chart
    from ..ensemble import FinalSizes
    from ..groups import AttackRates


def draw_final_sizes(axes: Axes, sizes: FinalSizes) -> None:
    width = sizes.edges[1] - sizes.edges[0]
    centres = np.array(sizes.edges[:-1]) + (0 if width == 1 else width / 2)
    keys: list[Artist] = []
    for label, colour, counts, below in (
        ("runs that die out", OVERALL, sizes.died_out, 0),
        ("runs that take off", INFECTIOUS, sizes.took_off, sizes.died_out),
    ):
        if any(counts):
            keys.append(axes.bar(centres, counts, 0.92 * width, below, color=colour)[0])
            keys[-1].set_label(label)
    tidy(axes)
    axes.set(
        xlabel="infections by the end of the run",
        ylabel="runs",
        ylim=(0, 1.05 * np.add(sizes.died_out, sizes.took_off).max()),
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(tick_label))
    runs = sum(sizes.died_out) + sum(sizes.took_off)
    heading(axes, "Final sizes", f"All {runs:,} runs. Those that die out stay under {number(sizes.minor)} infections.")
    legend_below(axes, keys, 3.8)


def draw_group_course(axes: Axes, result: Dataset, chart: Chart) -> None:
    """A row of colour for each group, since many curves would be a tangle."""
    clock, curves = Clock.of(result), chart.curves[:-1]
    values, rows = np.array([curve.values for curve in curves]), np.arange(len(curves) + 1) - 0.5
    paint(axes, time_edges(clock, range(len(clock.t))), rows, values, amount_scale(values), chart.unit)
    name_rows(axes, [curve.name for curve in curves])
    mark_time(axes.xaxis, clock)
    heading(axes, chart.title, chart.remark.replace(BANDS, ""))


def draw_attack_rates(axes: Axes, rates: AttackRates) -> None:
    rows = np.arange(len(rates.groups))
    axes.barh(rows, rates.values, color=INFECTIOUS, alpha=0.75)
    if rates.ranges is not None:
        axes.hlines(rows, *rates.ranges, color=INK, linewidth=1)
    axes.spines[["top", "right"]].set_visible(False)
    name_rows(axes, rates.groups)
    axes.set_xlabel("% of the group at the start")
    heading(axes, "Attack rate by group", rates.remark)

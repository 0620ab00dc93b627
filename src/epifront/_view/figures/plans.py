"""The trade-off between burden and cases, and the epidemic under a plan."""

from __future__ import annotations

import datetime as dt
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from ..._decide.plan.aims import same
from ..._decide.plan.courses import Courses
from ..._decide.plan.planned import Planned
from ..._decide.plan.problem import Problem
from ..colours import INFECTIOUS, OVERALL, measure_colour
from .sheet import INK, Sheet, literal, tick_label, tidy

_DASHED: dict[str, Any] = {"color": INK, "linestyle": (0, (4, 3)), "linewidth": 1}


def trade_off_figure(problem: Problem, planned: Planned) -> Sheet:
    sheet, axes = _panel()
    aims, tried = problem.aims, planned.tried.dropna(subset=["burden", "cases"])
    for index, strategy in enumerate(problem.strategies):
        own, curve = (
            each[each["strategy"] == strategy.name] if strategy.name else each for each in (tried, planned.trade_off)
        )
        colour = measure_colour(index)
        for plans, size, alpha in ((own, 12, 0.25), (curve, 20, 1.0)):
            faces = [colour if each else "white" for each in plans["feasible"]]
            axes.scatter(plans["burden"], plans["cases"], size, faces or None, edgecolors=colour, alpha=alpha, zorder=3)
        axes.plot(
            curve["burden"], curve["cases"], color=colour, label=literal(strategy.name) or "the best at each burden"
        )
    for limit, entry in zip(aims.limits, planned.limits, strict=True):
        for axis, draw in ((aims.cases, axes.axhline), (aims.burden, axes.axvline)):
            if same(limit.figure, axis.text) and not planned.uncertainty:
                draw(entry["bound"], label=literal(limit.text), **_DASHED)
    star: dict[str, Any] = {"marker": "*", "markersize": 17, "color": INFECTIOUS, "markeredgecolor": "white"}
    label = "the plan" if planned.feasible else "the nearest plan"
    axes.plot(*tried.loc[tried["chosen"], ["burden", "cases"]].T.values, linestyle="", label=label, zorder=4, **star)
    if (cases := tried["cases"]).min() > 0 and cases.max() > 100 * cases.min():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(FuncFormatter(tick_label))
    axes.xaxis.set_major_formatter(FuncFormatter(tick_label))
    axes.set(xlabel=literal(aims.burden.label), ylabel=literal(aims.cases.label))
    _legend(sheet, axes)
    return sheet


def course_figure(courses: Courses, origin: dt.date | None) -> Sheet:
    sheet, axes = _panel()
    times = courses.times + (dates.date2num(origin) if origin else 0)
    for (name, runs), colour in zip(courses.curves.items(), (INFECTIOUS, OVERALL), strict=False):
        if len(runs := runs[np.isfinite(runs).all(axis=1)]):
            low, middle, high = np.quantile(runs, (0.05, 0.5, 0.95), axis=0)
            axes.fill_between(times, low, high, color=colour, alpha=0.2, linewidth=0)
            axes.plot(times, middle, color=colour, label=name)
    if courses.bound is not None:
        axes.axhline(courses.bound, label="the limit", **_DASHED)
    lowest, highest = np.sort([np.nan_to_num(runs).max() for runs in courses.curves.values()])[[0, -1]]
    if highest > 100 * lowest > 0:  # the plan's curve would lie on the axis
        axes.set(yscale="log", ylim=(lowest / 1e3, 2 * highest))
        axes.yaxis.set_major_formatter(FuncFormatter(tick_label))
    if origin:
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    axes.set(xlabel="" if origin else "day", ylabel=literal(courses.of), xlim=(times[0], times[-1]))
    _legend(sheet, axes)
    return sheet


def _panel() -> tuple[Sheet, Axes]:
    sheet = Sheet(figsize=(8, 4.4), layout="constrained")
    tidy(axes := sheet.add_subplot())
    return sheet, axes


def _legend(sheet: Sheet, axes: Axes) -> None:
    labels = [str(line.get_label())[:60] for line in axes.lines]
    sheet.legend(axes.lines, labels, loc="outside lower center", ncols=3, frameon=False, fontsize=9)

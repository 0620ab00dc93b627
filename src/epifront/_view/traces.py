"""The curves of theory: the effective reproduction number, the front, and the travelling wave."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .clock import Clock
from .colours import INFECTIOUS, NEUTRAL, OVERALL, compartment_colours
from .record import recorded
from .theory import findings, in_km, length_unit, population_unit
from .wording import number

if TYPE_CHECKING:
    from xarray import Dataset

MOST_POINTS = 1200


@dataclass(frozen=True)
class Line:
    name: str
    colour: str
    values: np.ndarray
    dashed: bool = False


@dataclass(frozen=True)
class Trace:
    """Lines against ``along``, which is t unless the ``axis`` has a title. If it ``winds``, it need not rise.

    ``level`` is a threshold to mark, and ``strands`` are rows of values to draw faintly behind.
    """

    title: str
    unit: str
    remark: str
    along: np.ndarray
    lines: list[Line]
    axis: str = ""
    winds: bool = False
    level: float | None = None
    strands: np.ndarray | None = None


def run_traces(result: Dataset, analysis: dict[str, Any], front: Dataset | None) -> list[Trace]:
    """Those that come from a run."""
    traces = effective_trace(result), None if front is None else front_trace(front, analysis)
    return [trace for trace in traces if trace]


def effective_trace(result: Dataset) -> Trace | None:
    """At the outputs that have a number. By chance it is the median of the runs that have one and take off."""
    if "effective_number" not in result:
        return None
    rows = np.atleast_2d(result["effective_number"].transpose(..., "time").values)
    followed, outputs = (~np.isnan(rows).all(axis=axis) for axis in (1, 0))
    if not followed.any():
        return None
    remark, chosen = "The infections that one case causes at that time. Below 1, the infected decline.", followed
    if (count := followed.sum()) > 1:
        major = followed & (result["died_out"].values == 0) if "died_out" in result else followed
        chosen = major if major.any() else followed
        among = "their median" if chosen.sum() == count else f"the median of the {chosen.sum()} that take off"
        remark += f" The faint lines are the first {count} runs, and the bold one is {among}."
        remark += " A run that dies out keeps its susceptible, and so its number."
    elif len(rows) > 1:
        remark += " This is the first run alone."
    values = np.ma.median(np.ma.array(rows, mask=np.isnan(rows))[chosen][:, outputs], axis=0).filled(np.nan)
    if np.isinf(values).any():
        remark += " Where there is no line it is infinite: some of the infected never cease to be so."
    return Trace(
        "Effective reproduction number",
        "infections per case",
        remark,
        Clock.of(result).t[outputs],
        [Line("R", NEUTRAL, values)],
        level=1,
        strands=rows[followed][:, outputs] if count > 1 else None,
    )


def front_trace(front: Dataset, analysis: dict[str, Any]) -> Trace:
    """The predicted speeds are lines that meet the front where its measurement starts."""
    clock, position = Clock.of(front), front["position"].values
    known, (start, end) = np.isfinite(position), (float(front[f"window_{side}"]) for side in ("start", "end"))
    anchor, lines = np.interp(start, clock.t[known], position[known]), [Line("measured", INFECTIOUS, position)]
    told = findings(analysis)
    labels = {"wave_speed": "predicted at the fastest site" if "typical_speed" in told else "predicted"}
    labels["typical_speed"] = "at the typical speed"
    for (name, label), colour in zip(labels.items(), (NEUTRAL, OVERALL), strict=True):
        if name in told:
            line = anchor + analysis[name] * (clock.t - start)
            within = (line >= min(position[known].min(), 0)) & (line <= 1.25 * position[known].max())
            lines.append(Line(label, colour, np.where(within, line, np.nan), dashed=True))
    remark = f"{front.attrs['followed']} Its speed is measured from {clock.label(start)} to {clock.label(end)}."
    if len(lines) > 1:
        remark += " A prediction is a slope, drawn through the front at the first of those times."
    return Trace("Position of the front", f"{length_unit(in_km(analysis))} from its focus", remark, clock.t, lines)


def wave_traces(profile: Dataset, analysis: dict[str, Any]) -> list[Trace]:
    """The wave's shape and its two phase planes. The susceptible are the first compartment."""
    slope = "_slope" if "_slope" in profile else "slope"
    compartments, infectious = [str(name) for name in profile if name != slope], recorded(profile, "infectious")
    wave = profile.isel(distance=_telling(profile[compartments].to_dataarray().values))
    distance, length = wave["distance"].values, length_unit(in_km(analysis))
    unit = population_unit(analysis)
    axis, name, cases = f"{length} ahead of the front", " + ".join(infectious), sum(wave[each] for each in infectious)
    colours = compartment_colours(wave.assign_coords(compartment=compartments))
    all_lines = [Line(each, colour, wave[each].values) for each, colour in colours.items()]
    own = Line(name, INFECTIOUS, np.asarray(cases))
    edge = (
        f"Their leading edge rises from 10% to 90% of their height over {number(wave.attrs['width_10_90'])} {length}."
    )

    def plane(title: str, unit: str, label: str, values: np.ndarray) -> Trace:
        remark = "The arrow shows the way that one place goes as the wave passes."
        line = Line(label, NEUTRAL, values[::-1])
        return Trace(title, unit, remark, own.values[::-1], [line], f"{name} (infectious)", winds=True)

    traces = [
        Trace("Profile", unit, "The wave moves to the right, keeping this shape.", distance, all_lines, axis),
        Trace("The infectious", unit, edge, distance, [own], axis),
        plane("Phase plane: slope", f"the slope of {name} along x, against {name}", "slope", wave[slope].values),
    ]
    if (first := compartments[0]) not in infectious:
        traces.append(plane("Phase plane: susceptible", f"{first} against {name}", first, wave[first].values))
    return traces


def _telling(rows: np.ndarray) -> slice:
    """The points of a profile, without the long level stretch behind it."""
    moved = np.abs(rows - rows[:, :1]) > 0.005 * np.ptp(rows, axis=1, keepdims=True)
    first = int(moved.any(axis=0).argmax())
    first = max(first - (rows.shape[1] - first) // 5, 0)
    return slice(first, None, -(-(rows.shape[1] - first) // MOST_POINTS))

"""A forecast in figures, in lines and as a page."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from .._infer.forecast.outlook import Forecast, Outlook, target_ends
from .._infer.forecast.scores import HORIZONS, at_level, interval
from .._infer.forecast.series import Series
from .study import Headline, Part, Picture, Table, write_study
from .wording import number

MOST_PANELS = 24
_MOST_LINES = 5


def name_of(series: Series, among: list[Series]) -> str:
    """What tells it from the others."""
    parts = [getattr(series, key) for key in ("target", "location") if len({getattr(s, key) for s in among}) > 1]
    return ", ".join(parts) or series.target


def forecast_figures(made: Forecast) -> dict[str, Any]:
    weeks = [
        {"target": each.series.target, "location": each.series.location, "horizon": int(horizon)}
        | {"target_end_date": str(end), "median": median, "low_90": low, "high_90": high}
        for each in made.outlooks
        for horizon, end, (median, low, high) in zip(HORIZONS, target_ends(made.as_of), _middle(each), strict=True)
    ]
    return {"as_of": str(made.as_of), "forecasts": weeks, "failures": made.failures, "notes": made.notes}


def forecast_lines(made: Forecast) -> list[str]:
    lines, everything = [f"As of {made.as_of}: the median, and the 90% interval"], [s for s, _ in made.outlooks]
    for each in made.outlooks[:_MOST_LINES]:
        lines.append(name_of(each.series, everything))
        when = "on" if each.series.current else "week to"
        lines += [f"  {when} {end}: {text}" for end, text in zip(target_ends(made.as_of), _texts(each), strict=True)]
    return lines + [f"… and {len(everything) - _MOST_LINES:,} more"] * (len(everything) > _MOST_LINES)


def write_forecast_report(path: Path, title: str, method: str, made: Forecast, warnings: list[str]) -> None:
    from .figures.fans import forecast_sheet

    everything, ends = [series for series, _ in made.outlooks], target_ends(made.as_of)
    largest = sorted(made.outlooks, key=lambda each: -at_level(each.quantiles, 0.5).sum())[:MOST_PANELS]
    first, when = largest[0], "On" if largest[0].series.current else "Week to"
    whose = f", {name_of(first.series, everything)}" * (len(everything) > 1)
    headlines = [
        Headline(f"{when} {end}{whose}", _rough(median), f"90% interval {_rough(low)} to {_rough(high)}")
        for end, (median, low, high) in zip(ends, _middle(first), strict=True)
    ]
    caption = "The counts so far, then the median with its 50% and 90% intervals."
    caption += f" These are the {MOST_PANELS} largest series." * (len(everything) > MOST_PANELS)
    picture = Picture(forecast_sheet(made.as_of, largest, [name_of(s, everything) for s, _ in largest]), caption)
    rows = [
        [name_of(each.series, everything), _latest(each.series, made.as_of), *_texts(each)] for each in made.outlooks
    ]
    table = Table(["Median (90% interval)", f"{made.as_of}, reported", *map(str, ends)], rows)
    caveat = "It cannot foresee a new variant, a new measure or a change in testing. A backtest shows how it has done."
    parts = [Part("Forecast", [picture, table]), Part("Method", [method, caveat])]
    parts += [Part("Notes", made.notes)] * bool(made.notes)
    lead = f"The four weeks after {made.as_of}, from the counts up to that day."
    write_study(path, f"Forecast of {title}", lead, headlines, warnings, parts)


def _middle(outlook: Outlook) -> list[list[float]]:
    return list(np.column_stack([at_level(outlook.quantiles, 0.5), *interval(outlook.quantiles, 0.9)]).tolist())


def _texts(outlook: Outlook) -> list[str]:
    return [f"{_rough(median)} ({_rough(low)} to {_rough(high)})" for median, low, high in _middle(outlook)]


def _latest(series: Series, as_of: np.datetime64) -> str:
    (count,) = series.weeks(np.array([as_of]))
    return number(count) if np.isfinite(count) else "not known"


def _rough(value: float) -> str:
    return number(float(f"{value:.3g}"))

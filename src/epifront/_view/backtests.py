"""A backtest in figures, in lines and as a page."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from .._infer.forecast.backtest import Trial, Trials, summaries, summary
from .._infer.forecast.series import Series
from .forecasts import MOST_PANELS, name_of
from .study import Headline, Part, Picture, Table, write_study
from .wording import number

_COLUMNS = ("Relative score", "In the 50% interval", "In the 90% interval", "Score", "Baseline's score", "Weeks scored")
_SCORING = (
    "The score is the weighted interval score, in the unit of the counts: lower is better. The baseline is the last "
    "week's count, with the spread of all earlier weekly changes. The relative score is a series' summed score over "
    "the baseline's, and for several series the geometric mean of that.",
    "Each forecast saw only the rows up to its date, but as they stand in the file today. Counts that were revised "
    "later make a backtest look better than the forecasts of the time.",
)


def backtest_figures(made: Trials) -> dict[str, Any]:
    by_horizon, by_series = summaries(made.scores, "horizon"), summaries(made.scores, "target", "location")
    return summary(made.scores) | {
        "forecasts": len(made.trials),
        "by_horizon": [{"horizon": horizon} | each for (horizon,), each in sorted(by_horizon.items())],
        "by_location": [{"target": target, "location": place} | each for (target, place), each in by_series.items()],
        "failures": made.failures,
        "warnings": made.warnings,
    }


def backtest_lines(made: Trials) -> list[str]:
    return [_lead(made), *(f"  {each.label}: {each.value} ({each.remark})" for each in _headlines(made))]


def write_backtest_report(path: Path, title: str, method: str, made: Trials) -> None:
    from .figures.fans import backtest_sheet, coverage_sheet

    trials: dict[Series, list[Trial]] = {}
    for trial in made.trials:
        trials.setdefault(trial.series, []).append(trial)
    names = {(each.target, each.location): name_of(each, list(trials)) for each in trials}
    shown = sorted(trials, key=lambda each: -sum(trial.quantiles.sum() for trial in trials[each]))[:MOST_PANELS]
    fans = backtest_sheet([trials[each] for each in shown], [names[each.target, each.location] for each in shown])
    caption = "The counts, and the forecast of every fourth week: its median, and its 50% and 90% intervals."
    caption += f" These are the {MOST_PANELS} largest series." * (len(trials) > MOST_PANELS)
    by_horizon = sorted(summaries(made.scores, "horizon").items())
    horizons = Table(["Weeks ahead", *_COLUMNS], [[str(horizon), *_cells(each)] for (horizon,), each in by_horizon])
    by_series = summaries(made.scores, "target", "location").items()
    series = Table(["Series", *_COLUMNS], [[names[key], *_cells(each)] for key, each in by_series])
    honest = "How often the count fell in each interval. Below the diagonal, the intervals are too narrow."
    parts = [
        Part("Forecasts against counts", [Picture(fans, caption)]),
        Part("Scores by horizon", [horizons, Picture(coverage_sheet(made.trials), honest)]),
        *[Part("Scores by series", [series])] * (len(trials) > 1),
        Part("Method", [method, *_SCORING]),
    ]
    write_study(path, f"Backtest of {title}", _lead(made), _headlines(made), made.warnings, parts)


def _lead(made: Trials) -> str:
    count = f"{len(made.trials):,} forecast{'s' * (len(made.trials) > 1)}"
    return f"{count}, as of {made.trials[0].as_of} to {made.trials[-1].as_of}, one to four weeks ahead."


def _headlines(made: Trials) -> list[Headline]:
    remarks = ("below 1 beats the baseline", "should be near 50%", "should be near 90%")
    return [Headline(*each) for each in zip(_COLUMNS, _cells(summary(made.scores)), remarks, strict=False)]


def _cells(figures: dict[str, Any]) -> list[str]:
    return [
        "undefined" if figures["relative_wis"] is None else f"{figures['relative_wis']:.2f}",
        *(f"{figures[name]:.0%}" for name in ("coverage_50", "coverage_90")),
        *(number(figures[name]) for name in ("wis", "baseline_wis", "scored")),
    ]

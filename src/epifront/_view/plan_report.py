"""The report of a plan."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from .._decide.plan.courses import Courses
from .._decide.plan.planned import COLUMNS, Planned
from .._decide.plan.problem import Problem
from .figures.plans import course_figure, trade_off_figure
from .plan_words import allocations, choices_in_words, method, standing, verdict
from .study import Headline, Part, Picture, Table, write_study
from .wording import number, percent

_ROWS = 11


def write_plan_report(path: Path, problem: Problem, planned: Planned, courses: Courses) -> None:
    aims = problem.aims
    headlines = [Headline("Strategy", planned.strategy)] if planned.strategy else []
    among = allocations(problem, planned)
    for name, words in choices_in_words(problem, planned).items():
        if name in planned.doses:
            headlines.append(Headline(name, number(sum(planned.doses[name].values())), "doses"))
        elif name in among:
            headlines.append(Headline(name, f"{sum(planned.best[name].values()):.0f} of {len(among[name].ids)}", words))
        else:
            headlines.append(Headline(name, *words.split(" ", 1)))
    headlines.append(Headline("Mean cost" if planned.uncertainty else "Cost", _short(planned.objective), aims.cost))
    title = planned.scenario.title or "A plan"
    lead = f"{verdict(planned)}{'' if planned.strategy else ' is below'}. {method(planned)}"
    write_study(path, title, lead, headlines, planned.warnings, list(_parts(problem, planned, courses)))


def _parts(problem: Problem, planned: Planned, courses: Courses) -> Iterator[Part]:
    aims = problem.aims
    if planned.limits:
        rows = [[each["limit"], standing(each), "yes" if each["holds"] else "no"] for each in planned.limits]
        yield Part("Limits", [Table(["Limit", "Under the plan", "Holds"], rows)])
    if planned.strategy:
        yield Part("The strategies", [_strategy_table(planned.tried)])
    for name, choice in allocations(problem, planned).items():
        if choice.doses:
            doses, labels = planned.doses[name], dict(zip(choice.ids, choice.labels, strict=True))
            given = sorted((each for each in doses if doses[each]), key=lambda each: -doses[each])
            rows = [[labels[each], number(doses[each]), percent(planned.best[name][each])] for each in given]
            yield Part("Where the doses go", [Table([choice.what.capitalize(), "Doses", "Share of its people"], rows)])
    caption = (
        f"Along a line, no plan that was tried is better in both {aims.burden.label} and {aims.cases.label}. "
        "Faint dots are the other plans, and hollow ones break a limit."
    ) + " Figures are means over the search's runs." * bool(planned.uncertainty)
    picture = Picture(trade_off_figure(problem, planned), caption)
    yield Part("The trade-off", [picture, *_curve_tables(planned)])
    band = " Lines are medians, and bands hold 90% of the runs." * bool(planned.uncertainty)
    caption = f"{courses.of} in total, up to the end of the run. The plan takes no account of what comes later.{band}"
    yield Part("The epidemic", [Picture(course_figure(courses, problem.system.timeline.origin), caption)])


def _short(value: float) -> str:
    size, word = (1e9, " billion") if abs(value) >= 1e9 else (1e6, " million") if abs(value) >= 1e6 else (1, "")
    return number(value / size, 4) + word


def _strategy_table(tried: pd.DataFrame) -> Table:
    rows = []
    for name, own in tried.groupby("strategy", sort=False):
        if not own["feasible"].any():
            rows.append([str(name), "none meets the limits", ""])
            continue
        best = own[own["feasible"]].sort_values("objective").iloc[0]
        choices = {str(each): value for each, value in best.iloc[1 + len(COLUMNS) :].dropna().items()}
        words = [f"{each} = {number(value, 4)}" for each, value in choices.items() if value or "." not in each]
        rows.append([str(name), ", ".join(words[:_ROWS]) + ", …" * (len(words) > _ROWS), _short(best["objective"])])
    return Table(["Strategy", "Its best plan", "Cost"], rows)


def _curve_tables(planned: Planned) -> Iterator[str | Table]:
    """A few plans of each strategy, evenly spread along its curve."""
    curve, labels = planned.trade_off, list(planned.axes.values())
    for name, own in curve.groupby("strategy", sort=False) if planned.strategy else [("", curve)]:
        choices = own.drop(columns=["strategy", *COLUMNS], errors="ignore").dropna(axis=1, how="all")
        shown = [each for each in choices if "." not in each and each not in labels]
        axes = own[["burden", "cases"]]
        along = (axes.diff().abs() / (axes.max() - axes.min())).sum(axis=1).cumsum() / 2
        few = own[~(along * (_ROWS // 2 if name else _ROWS - 2)).round().duplicated() | own["chosen"]]
        rows = [
            [*(_short(row[each]) for each in ("burden", "cases", *shown)), "yes" if row["feasible"] else "no"]
            for _, row in few.iterrows()
        ]
        yield from [f"Along the curve of {name}:"] * bool(name)
        yield Table([*labels, *shown, "Meets the limits"], rows)

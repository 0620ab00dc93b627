"""The epidemic over time, under a plan and without any measure."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from epifront._decide.plan.aims import arguments, same
from epifront._decide.plan.judging import Texts
from epifront._decide.plan.planner import Found
from epifront._decide.plan.problem import Problem
from epifront._scenario.schema import Scenario
from epifront._work import Workers

_TIMES, _RUNS = 241, 100


class Courses(NamedTuple):
    of: str
    times: np.ndarray
    curves: dict[str, np.ndarray]
    """By run and time."""
    bound: float | None
    """Of its peak."""


def courses(problem: Problem, found: Found, planned: Scenario, workers: Workers) -> Courses:
    """Of what the plan keeps the peak of, or else of the infectious."""
    system, futures, disease = problem.system, problem.futures, problem.system.disease
    peaked = [inner for _, text in problem.aims.texts for inner in arguments(text, "peak")]
    of = (*peaked, " + ".join(disease.infectious or disease.compartments[-1:]))[0]
    times = np.linspace(system.timeline.start, system.timeline.end, _TIMES)
    texts = [(("plan",), f"value({of}, {t!r})") for t in times.tolist()]
    scenarios = {"the plan": planned}
    if any(each.enabled for each in planned.interventions):
        idle = [dataclasses.replace(each, enabled=False) for each in planned.interventions]
        scenarios["no measures"] = dataclasses.replace(planned, interventions=idle)
    runs = futures.numbers(0)[:_RUNS]
    curves = {
        name: Texts(scenario, futures.names, list(texts))(workers, futures.draws[runs], runs, f"Running {name}")[0]
        for name, scenario in scenarios.items()
    }
    limits = zip(found.aims.limits, found.check.bound.tolist(), strict=True)
    return Courses(of, times, curves, next((b for each, b in limits if same(each.figure, f"peak({of})")), None))

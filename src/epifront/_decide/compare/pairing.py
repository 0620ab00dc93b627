"""The members of each scenario, chosen so that member n of one differs from member n of another only by design."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from epifront._scenario.schema import Scenario
from epifront._solve.draws import posterior_draws
from epifront._system.system import System

DRAWS = 200


@dataclass(frozen=True)
class Paired:
    """A scenario without uncertainty has one member, which stands for all."""

    scenario: Scenario
    names: list[str]
    values: np.ndarray
    runs: np.ndarray | None
    notes: list[str]


def count_draws(systems: list[System], asked: int | None) -> int:
    """The most ``runs`` that a scenario asks for; but one run by chance, or one draw, would say nothing."""
    stated = [each.method.runs for each in systems if each.method.stochastic and each.scenario.solver.runs is not None]
    uncertain = any(each.method.stochastic or each.scenario.posterior for each in systems)
    return (asked or max(stated, default=DRAWS)) if uncertain else 1


def pair(system: System, systems: list[System], draws: int) -> Paired:
    """It takes the first seed in use, and as switched off the measures that only others have."""
    scenario, stochastic = system.scenario, system.method.stochastic
    seed = next((each.method.seed for each in systems if each.is_seeded), system.method.seed)
    own = {each.name for each in scenario.interventions} | {None}
    others = {each.name: each for other in systems for each in other.scenario.interventions if each.name not in own}
    scenario = dataclasses.replace(
        scenario,
        solver=dataclasses.replace(scenario.solver, seed=seed, runs=draws if stochastic else None),
        interventions=[*scenario.interventions, *(dataclasses.replace(e, enabled=False) for e in others.values())],
    )
    names, values, notes = posterior_draws(scenario, draws)
    if system.is_seeded and seed != system.method.seed:
        notes.append(f"It is run with the seed {seed}, as the others are.")
    runs = np.arange(draws) if stochastic else None
    return Paired(scenario, names, values if names or stochastic else values[:1], runs, notes)

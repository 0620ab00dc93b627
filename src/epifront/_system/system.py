"""A scenario, bound: all that a run needs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epifront._graph.quantity import Quantity
from epifront._model.flows import Disease
from epifront._scenario.schema import Scenario
from epifront._space.hops import Ageing
from epifront._space.space import Space
from epifront._space.sums import Zones
from epifront._system.equations import Equations
from epifront._system.healthy import Variables, all_susceptible, carrying, without
from epifront._system.limits import Limits
from epifront._system.meetings import Meetings
from epifront._system.movement import Coefficients
from epifront._system.scope import Scope
from epifront._system.settings import Kept, Method
from epifront._system.start import Outbreak
from epifront._system.switches import Switch
from epifront._system.timeline import Timeline
from epifront._system.walk import Walk


@dataclass(frozen=True, eq=False)
class System:
    """It holds the flags that a run sets, so it serves one run at a time."""

    scenario: Scenario
    disease: Disease
    space: Space
    zones: Zones | None
    timeline: Timeline
    times: np.ndarray
    """Of the outputs."""
    start: np.ndarray
    """The rows of people."""
    outbreaks: list[Outbreak]
    switches: list[Switch]
    equations: Equations
    counters: dict[str, int]
    """The rows that count a flow at each site."""
    infections: int | None
    """The row that counts all infections."""
    falling_ill: list[int]
    """That row, and one for those who become infected in other ways, such as abroad."""
    limits: Limits
    rates_jump: bool
    """Whether a rate can jump between two stops of the integrator."""
    walk: Walk | None
    scope: Scope
    meetings: Meetings
    movement: Coefficients
    ageing: dict[str, Ageing]
    extinction: Quantity
    """Held at 0 until a run sets it, so that theory sees a few infected multiply."""
    method: Method
    kept: Kept
    notes: list[str]
    warnings: list[str]

    @property
    def kernel_settings(self) -> tuple[Quantity, ...]:
        """When one of these changes, the compiled programs must be laid out afresh."""
        return self.meetings.convolution.settings if self.meetings.convolution else ()

    @cached_property
    def population(self) -> np.ndarray:
        return self.start[self.disease.living_rows].sum(axis=0)

    @cached_property
    def in_shares(self) -> bool:
        """Whether the state is better read as shares than as people: no site has a density, or a number, above 2."""
        population = self.space.over_groups(self.population)
        largest = min(population.max(), (population * self.space.volume.value).max())
        return self.space.kind not in ("map", "people") and not self.method.stochastic and bool(largest <= 2)

    @cached_property
    def all_susceptible(self) -> Variables:
        return all_susceptible(self.scope, self.equations, self.start)

    @cached_property
    def carrying(self) -> list[int]:
        """The rows that infection passes through."""
        return carrying(self.scope, self.equations, self.all_susceptible)

    @cached_property
    def healthy(self) -> Variables:
        """The variables at the start, before any measure and with nobody infected."""
        return without(self.scope, self.equations, self.start, self.carrying)

    @property
    def is_seeded(self) -> bool:
        drawn = self.space.kind == "people" and self.scenario.space.count is not None
        return self.method.stochastic or self.walk is not None or drawn

    def begin(self) -> None:
        """From here on it serves a run, and no longer theory."""
        self.extinction.set(self.method.extinction)

    def variables(self, t: Any, state: np.ndarray) -> dict[Quantity, Any]:
        return {self.timeline.t: t, **dict(zip(self.equations.states, state, strict=True))}

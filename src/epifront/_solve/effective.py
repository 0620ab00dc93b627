"""The effective reproduction number at a moment: that of the totals, with the infected lying as they then do.

Each row's infections and exits are summed over the sites and groups, and taken per person in that row. In a mixed
population this is the spectral radius of the next-generation matrix; anywhere, it is 1 when the infected hold steady.
"""

from __future__ import annotations

import numpy as np

from epifront._graph.derivative import derivatives, tangents
from epifront._graph.evaluation import evaluate_all
from epifront._graph.quantity import ZERO, Quantity, variable
from epifront._system.spectra import reproduction_numbers
from epifront._system.system import System

BUDGET = 1e6
"""Sites × outputs, beyond which some outputs are passed over."""

_FEWEST = 20  # outputs that are not


class Effective:
    def __init__(self, system: System) -> None:
        self._system, self._rows, equations = system, system.carrying, system.equations
        self.every = 1 + int(min(system.space.sites / BUDGET, 1 / _FEWEST) * len(system.times))
        self._few = [variable() for _ in self._rows]
        given = dict.fromkeys([system.scope.known["N"], *system.meetings.denominators], ZERO)
        infecting, others = [equations.infecting[row] for row in self._rows], dict.fromkeys(self._rows, ZERO)
        infections = {flow.name for flow in system.disease.infections}
        for source, target, rate, _ in (each for each in equations.transfers if each.flow not in infections):
            flux = rate if source is None else rate * equations.states[source]
            others |= {
                row: others[row] + (flux if row == target else -flux) for row in others if row in (source, target)
            }
        self._entries: dict[tuple[int, int, int], Quantity] = {}
        for column, (row, few) in enumerate(zip(self._rows, self._few, strict=True)):
            state = equations.states[row]
            slopes = (
                tangents(infecting, given | {state: few}),
                [each * few for each in derivatives(list(others.values()), state)],
            )
            self._entries |= {
                (part, to, column): each
                for part, own in enumerate(slopes)
                for to, each in enumerate(own)
                if each is not ZERO
            }

    def __call__(self, t: float, state: np.ndarray) -> float:
        """An empty row lies as all the infected do, and if there are none, as the people do."""
        system, infected = self._system, np.maximum(state[self._rows], 0)
        spare = infected.sum(axis=0) if infected.any() else system.population
        patterns = [
            each / (system.space.people(each) or 1) for each in (row if row.any() else spare for row in infected)
        ]
        variables = system.variables(np.float64(t), state) | dict(zip(self._few, patterns, strict=True))
        matrices = np.zeros((2, 1, len(patterns), len(patterns)))
        for (part, to, column), values in zip(
            self._entries, evaluate_all(list(self._entries.values()), variables), strict=True
        ):
            matrices[part, 0, to, column] = system.space.people(np.where(np.isfinite(values), values, 0.0))
        return float(reproduction_numbers(*matrices)[0])

"""``r0`` in place of a rate: the factor between them, by the next-generation operator."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from epifront._faults import InputError
from epifront._graph.quantity import held, where
from epifront._model.expression import names
from epifront._scenario.schema import Scenario
from epifront._system.groups import setting_names
from epifront._system.next_generation import NextGeneration
from epifront._system.scope import Scope


class Calibration:
    """The parameter is r0 times a factor. To find that, it is first held at trial values."""

    def __init__(self, scope: Scope, name: str) -> None:
        self._scope, self._name = scope, name
        self._trial, self._factor = held(1.0), held(1.0)
        scope.parameters[name] = lambda reading: where(
            self._trial, self._trial, scope.quantity("r0", reading) * self._factor
        )

    def rests_on_free(self, scenario: Scenario) -> bool:
        """Whether the factor would change with a free parameter."""
        scope, disease = self._scope, self._scope.disease
        used = {name for flow in disease.flows for name in names(flow.rate)} - {self._name}
        healthy = disease.rows_of(name for name in disease.compartments[1:] if name not in disease.infected)
        return (
            scope.is_free([*used, *setting_names(scenario), scenario.contact, scenario.movement])
            or scope.residents.free
            or any(row.free for index, row in enumerate(scope.start) if index in healthy)
        )

    def settle(self, linearise: Callable[[], NextGeneration]) -> None:
        once = linearise()
        self._trial.set(2.0)
        twice, few, number = linearise(), np.tile(once.people, (len(once.rows), 1)), once.number()
        in_proportion = np.allclose(twice.infections(few), 2 * once.infections(few), rtol=1e-9, atol=1e-30)
        if not (0 < number < math.inf and in_proportion and np.allclose(once.transitions, twice.transitions)):
            found = f"R0 is {number:.4g} with {self._name} = 1 and {twice.number():.4g} with 2"
            fix = "name a factor of every flow that uses contact(…) or prevalence(…)"
            raise InputError(f"{found}; {fix if 0 < number < math.inf else f'give {self._name} in place of r0'}")
        self._trial.set(0.0)
        self._factor.set(1 / number)
        where_most = " (where R0 is highest)" * (self._scope.space.locations > 1 and once.stays_local)
        self._scope.notes.append(f"{self._name} = {1 / number:.6g} × r0, by the next-generation operator{where_most}.")

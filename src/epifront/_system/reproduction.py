"""``r0_sets``: the factor that turns r0 into a parameter of any table of flows."""

from __future__ import annotations

import math
from collections.abc import Callable

from epifront._faults import InputError
from epifront._graph.quantity import held, where
from epifront._system.linearisation import Linearisation
from epifront._system.scope import Scope


class Calibration:
    """The parameter is r0 times a factor. To find that, it is first held at trial values."""

    def __init__(self, scope: Scope, name: str) -> None:
        if name in scope.parameters:
            raise InputError(f"both r0 and {name} are given, and each sets the other; give one of them")
        self._scope, self._name = scope, name
        self._trial, self._factor = held(1.0), held(1.0)
        scope.parameters[name] = lambda reading: where(
            self._trial, self._trial, scope.quantity("r0", reading) * self._factor
        )

    def settle(self, linearise: Callable[[], Linearisation]) -> None:
        numbers = []
        for trial in (1.0, 2.0, 0.0):
            self._trial.set(trial)
            if trial:
                numbers.append(linearise().reproduction_number())
        if not (0 < numbers[0] < math.inf and math.isclose(numbers[1], 2 * numbers[0], rel_tol=1e-4)):
            found = f"R0 is {numbers[0]:.4g} with {self._name} = 1 and {numbers[1]:.4g} with 2"
            raise InputError(f"{found}; name a factor of every flow that uses contact(…) or prevalence(…)")
        self._factor.set(1 / numbers[0])
        where_most = " (at the site where R0 is highest)" * (self._scope.space.sites > 1)
        self._scope.notes.append(
            f"{self._name} = {1 / numbers[0]:.6g} × r0, by the next-generation matrix{where_most}."
        )

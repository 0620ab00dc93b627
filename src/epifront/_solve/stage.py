"""One evaluation of the equations, compiled, and what all steppers have in common."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from epifront._graph.quantity import ZERO, Pace, Quantity, everywhere, variable
from epifront._graph.routine import Routine
from epifront._native import memory
from epifront._native.program import Program
from epifront._native.schedule import Phase
from epifront._solve.blend import Gauge
from epifront._solve.states import States
from epifront._system.equations import Speeds
from epifront._system.system import System


class Frozen:
    """Quantities that one stage stores, for later kernels to read as they were then."""

    def __init__(self, sites: int) -> None:
        self._sites = sites
        self.stand_ins: dict[Quantity, Quantity] = {}
        self.arrays: dict[Quantity, np.ndarray] = {}

    def quantity(self, value: Quantity) -> Quantity:
        if value.pace <= Pace.HELD:
            return value
        return -self.quantity(-value) if value.operation == "neg" else self._stand_in(value)

    def array(self, value: Quantity) -> np.ndarray:
        return everywhere(value).array(self._sites) if value.pace == Pace.FIXED else self.arrays[self._stand_in(value)]

    def _stand_in(self, value: Quantity) -> Quantity:
        if value not in self.stand_ins:
            self.stand_ins[value] = variable()
            self.arrays[self.stand_ins[value]] = memory.field(self._sites)
        return self.stand_ins[value]


class Stage:
    """result = dt × change(t, state); or with ``advance``, the state plus that.

    It also sums each flow and flags a broken limit, and with ``survey`` it finds the fastest rates.
    With ``apart``, diffusion acts on another state than the one that sets its coefficients.
    """

    def __init__(
        self, system: System, *, survey: bool, advance: bool = False, apart: bool = False, frozen: Frozen | None = None
    ) -> None:
        equations, self._system = system.equations, system
        self._dt = variable(Pace.TIME, by_site=False)
        self._diffused = [variable() if apart else row.state for row in equations.rows]
        self._frozen = frozen or Frozen(0)
        stores = [
            (row.state if advance else ZERO) + self._dt * row.change(diffused)
            for row, diffused in zip(equations.rows, self._diffused, strict=True)
        ]
        sums = [flow * system.space.volume for flow in equations.flows.values()]
        highest = [system.limits.broken, *(equations.speeds if survey else ())]
        self.routine = Routine(system.space.sites, [*stores, *self._frozen.stand_ins], sums, highest)

    def phases(
        self,
        state: np.ndarray,
        result: np.ndarray,
        numbers: Sequence[np.ndarray],
        folded: np.ndarray,
        diffused: np.ndarray | None = None,
    ) -> list[Phase]:
        """``numbers`` are t and dt."""
        t, dt = numbers
        variables = dict(zip(self._diffused, state if diffused is None else diffused, strict=True))
        variables |= self._system.variables(t, state) | {self._dt: dt}
        return self.routine.phases(variables, [*result, *self._frozen.arrays.values()], folded)


class Attempt(NamedTuple):
    passed: np.ndarray
    """The people through each flow."""
    broken: bool
    speeds: Speeds
    """At the step's start."""


class Stepper:
    """Makes the new state from the present one, and leaves the error with the gauge."""

    name: str
    error_order: int
    """The power of the step that its estimated error goes with."""
    margin: float
    """The estimate may be this many tolerances, since it overstates the error."""
    routines: list[Routine]

    def __init__(self, system: System, states: States, gauge: Gauge) -> None:
        self._system, self._states, self._gauge = system, states, gauge
        self._sites, self._flows = system.space.sites, len(system.equations.flows)
        self._programs: dict[tuple[int, str], Program] = {}

    def attempt(self, t: float, step: float) -> Attempt:
        raise NotImplementedError

    def between(self, share: float) -> tuple[np.ndarray, np.ndarray]:
        """If it is explicit: the state and the people through each flow at this share of the last step."""
        raise NotImplementedError

    def forget(self) -> None:
        """The state or the equations have changed since its last step."""

    @staticmethod
    def longest(speeds: Speeds) -> float:
        """The longest step that error control may choose."""
        raise NotImplementedError

    @staticmethod
    def stable(speeds: Speeds) -> float:
        """The longest fixed step that is sure to be stable."""
        raise NotImplementedError

    def _run(self, lay_out: Callable[[np.ndarray, np.ndarray], list[Phase]]) -> None:
        """Run the phases that a method lays out for the present state and the new one."""
        if (key := (self._states.turn, lay_out.__name__)) not in self._programs:
            self._programs[key] = Program(lay_out(self._states.now, self._states.new))
        self._programs[key].run()

    def _buffer(self) -> np.ndarray:
        return memory.zeros(*self._states.shape)

    def _speeds(self, folded: np.ndarray) -> Speeds:
        return Speeds(*folded[:, self._flows + 1 :].max(axis=0).tolist())


def per(rate: float, multiple: float) -> float:
    """The time in which this multiple of a rate's own time passes."""
    return multiple / rate if rate > 0 else np.inf

"""Ketcheson's fourth-order Runge–Kutta method that preserves strong stability (SIAM J. Sci. Comput. 30, 2008).

It is ten Euler steps of a sixth of the step, with two averages between them. So nobody becomes negative while the
step is at most six times as long as the fastest stay. Diffusion, which smooths, may go on nearly to its limit of
stability; the rare step that it makes negative is taken again.
"""

from __future__ import annotations

import functools

import numpy as np

from epifront._native import memory
from epifront._native.schedule import Phase
from epifront._solve.blend import Gauge, blend
from epifront._solve.stage import Attempt, Stage, Stepper, per
from epifront._solve.states import States
from epifront._system.equations import Speeds
from epifront._system.system import System

_FEW = 4
_TIMES = np.array([0, 1, 2, 3, 4, 2, 3, 4, 5, 6]) / 6
# Of the states after 5, 9 and 10 stages, less the old one. The error is (Σ₁⁵ F − 2 Σ₆⁹ F + 3 F₁₀) × step / 50,
# which is of fourth order in the linear terms and of third in the rest.
_FINISH = np.array([[9 / 25, 0, 3 / 5], [10.8 / 50, -30 / 50, 18 / 50]])
# That sum is 0 for a rate that jumps just after the middle of a step. This one, with the state after 1 stage too,
# is 0 for no jump: (2.5 F₁ + 0.25 Σ₁⁵ F − 2 Σ₆⁹ F + 4.25 F₁₀) × step / 50.
_FINISH_WITH_JUMPS = np.array([[9 / 25, 0, 3 / 5, 0], [6.3 / 50, -37.5 / 50, 25.5 / 50, 15 / 50]])


class Explicit(Stepper):
    name = "explicit Runge–Kutta SSP(10,4)"
    error_order, margin = 4, 2.0

    def __init__(self, system: System, states: States, gauge: Gauge) -> None:
        super().__init__(system, states, gauge)
        self._stages = Stage(system, survey=True, advance=True), Stage(system, survey=False, advance=True)
        self.routines = [stage.routine for stage in self._stages]
        self._first, self._later = self.routines[0].folded(), self.routines[1].folded(9)
        self._times, self._dt = memory.zeros(10, memory.WIDTH), memory.number()
        self._buffers, self._weights = [self._buffer(), self._buffer()], np.zeros((2, 4))
        needs_start = system.rates_jump or Explicit.interpolates(system)  # if not, there is less to pass through memory
        self._buffers.insert(0, self._buffer() if needs_start else self._buffers[1])

    @staticmethod
    def interpolates(system: System) -> bool:
        """Not with drift, where a cubic in time would overshoot at an edge; nor for a few outputs."""
        return system.method.step is None and system.scenario.movement.velocity is None and len(system.times) > _FEW

    def _step(self, old: np.ndarray, new: np.ndarray) -> list[Phase]:
        (first, later), (start, a, b) = self._stages, self._buffers
        phases = first.phases(old, start, (self._times[0], self._dt), self._first)
        path = [(start, a), (a, b), (b, a), (a, new), (a, b), (b, a), (a, b), (b, a), (a, b)]
        for index, (source, target) in enumerate(path):
            if index == 4:
                phases.append(blend(self._sites, old, [new], [2 / 5], a, relative=True))
            phases += later.phases(source, target, (self._times[index + 1], self._dt), self._later[index])
        finish = ([new, a, b, start], _FINISH_WITH_JUMPS) if self._system.rates_jump else ([new, a, b], _FINISH)
        return [*phases, self._gauge.phase(old, *finish, new, relative=True)]

    def attempt(self, t: float, step: float) -> Attempt:
        self._times[:], self._dt[:] = (t + step * _TIMES)[:, None], step / 6
        self._run(self._step)
        first, later, flows = self._first.sum(axis=0), self._later.sum(axis=1), self._flows
        every = first[: flows + 1] + later.sum(axis=0)
        self._passed = step * first[:flows], step * later[-1, :flows], step / 10 * every[:flows]
        return Attempt(self._passed[2], bool(every[flows]), self._speeds(self._first))

    def between(self, share: float) -> tuple[np.ndarray, np.ndarray]:
        """The state and the people through each flow at this share of the last step, by a cubic. The gauge sees it."""
        whole, at_end = share**2 * (3 - 2 * share), share**2 * (share - 1)
        at_start = share - whole - at_end
        self._weights[0] = 6 * at_start, -6 * at_end, 6 * at_end, whole
        self._run(self._cubic)
        return self._within, at_start * self._passed[0] + at_end * self._passed[1] + whole * self._passed[2]

    @functools.cached_property
    def _within(self) -> np.ndarray:
        return self._buffer()

    def _cubic(self, old: np.ndarray, new: np.ndarray) -> list[Phase]:
        return [self._gauge.phase(old, [*self._buffers, new], self._weights, self._within, relative=True)]

    @staticmethod
    def longest(speeds: Speeds) -> float:
        return per((speeds.local + speeds.transport) / 6 + speeds.diffusion / 6.8, 1)

    @staticmethod
    def stable(speeds: Speeds) -> float:
        return per(speeds.local + 2 * (speeds.diffusion + speeds.transport), 13.9)

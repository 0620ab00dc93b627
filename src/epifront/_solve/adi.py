"""Alternating directions: Peaceman–Rachford in two dimensions, and Douglas in three (Crank–Nicolson in one).

The flows and the coefficients are taken at the half step, which a few sweeps find. Without a fixed step, the error
is that between one step and two of half its length.
"""

from __future__ import annotations

import numpy as np

from epifront._native import memory
from epifront._native.schedule import Phase
from epifront._solve.blend import Gauge, blend
from epifront._solve.stage import Attempt, Frozen, Stage, Stepper, per
from epifront._solve.states import States
from epifront._solve.sweeps import Sweeps
from epifront._system.equations import Speeds
from epifront._system.system import System


class Adi(Stepper):
    name = "alternating directions (ADI)"
    error_order, margin = 3, 0.2

    def __init__(self, system: System, states: States, gauge: Gauge) -> None:
        super().__init__(system, states, gauge)
        frozen = Frozen(self._sites)
        self._sweeps = Sweeps(system, frozen)
        self._stage = Stage(system, survey=True, apart=True, frozen=frozen)
        self.routines = [self._stage.routine]
        self._half, self._rise = self._buffer(), self._buffer()
        # Each pass has its start and its length, as shares of the step.
        self._passes = np.array([(0, 1)] if system.method.step else [(0, 1), (0, 0.5), (0.5, 0.5)])
        self._two_halves = len(self._sweeps.axes) == 2
        self._folded = self._stage.routine.folded(len(self._passes), system.method.sweeps + self._two_halves)
        self._numbers = memory.zeros(len(self._passes), 2, memory.WIDTH)
        self._spare = [] if system.method.step else [self._buffer(), self._buffer()]

    def _step(self, old: np.ndarray, new: np.ndarray) -> list[Phase]:
        if not self._spare:
            return [
                *self._pass(0, old, new),
                self._gauge.phase(old, [new], np.array([[1.0], [0.0]]), new, relative=True),
            ]
        whole, middle = self._spare
        phases = self._pass(0, old, whole) + self._pass(1, old, middle) + self._pass(2, middle, new)
        return [*phases, self._gauge.phase(old, [new, whole], np.array([[1, 0], [1 / 3, -1 / 3]]), new, relative=True)]

    def _pass(self, index: int, old: np.ndarray, new: np.ndarray) -> list[Phase]:
        half, rise, sweeps, folded = self._half, self._rise, self._sweeps, self._folded[index]
        numbers = list(self._numbers[index])

        def solved(axes: range) -> list[Phase]:
            return [phase for axis in axes for phase in (sweeps.factorise(axis, numbers[1]), sweeps.solve(axis, rise))]

        phases = []
        for sweep in range(self._system.method.sweeps):
            phases += self._stage.phases(half if sweep else old, rise, numbers, folded[sweep], diffused=old)
            phases += solved(sweeps.axes[:1] if self._two_halves else sweeps.axes)
            phases.append(blend(self._sites, old, [rise], [1], half, relative=False))
        if not self._two_halves:
            return [*phases, blend(self._sites, old, [rise], [2], new, relative=False)]
        phases += self._stage.phases(half, rise, numbers, folded[-1]) + solved(sweeps.axes[1:])
        return [*phases, blend(self._sites, half, [rise], [1], new, relative=False)]

    def attempt(self, t: float, step: float) -> Attempt:
        starts, lengths = step * self._passes.T
        self._numbers[:, 0], self._numbers[:, 1] = (t + starts + lengths / 2)[:, None], lengths[:, None] / 2
        self._run(self._step)
        sums = self._folded.sum(axis=2)
        kept = slice(1, None) if len(lengths) > 1 else slice(None)
        flows = sums[kept, -1 - self._two_halves :, : self._flows].mean(axis=1)
        passed = (lengths[kept, None] * flows).sum(axis=0)
        return Attempt(passed, bool(sums[..., self._flows].any()), self._speeds(self._folded[0, 0]))

    @staticmethod
    def longest(speeds: Speeds) -> float:
        return per(speeds.local + 2 * speeds.transport, 1.5)

    @staticmethod
    def stable(speeds: Speeds) -> float:
        return per(speeds.local + 2 * speeds.transport, 2)

"""Dormand and Prince's Runge–Kutta pair of orders 5 and 4 (J. Comput. Appl. Math. 6, 1980), with its interpolant.

Where accuracy and not diffusion sets the step, it needs far fewer evaluations than ``Explicit``. The slope at a step's
end is that at the next one's start. A step that makes people negative is taken again.
"""

from __future__ import annotations

import numpy as np

from epifront._native import memory
from epifront._native.schedule import Phase
from epifront._solve.blend import Gauge, blend
from epifront._solve.stage import Attempt, Stage, Stepper, per
from epifront._solve.states import States
from epifront._system.equations import Speeds
from epifront._system.system import System

TIMES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
    ]
)
ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
BULGE = np.array(
    [
        *(-12715105075 / 11282082432, 0, 87487479700 / 32700410799, -10690763975 / 1880347072),
        *(701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423),
    ]
)
"""What the interpolant adds to a cubic."""

_USED = [0, 2, 3, 4, 5, 6]  # the second slope only leads to the others


class DormandPrince(Stepper):
    name = "explicit Runge–Kutta DP5(4)"
    error_order, margin = 5, 2.5

    def __init__(self, system: System, states: States, gauge: Gauge) -> None:
        super().__init__(system, states, gauge)
        self._stage = Stage(system, survey=True)
        self.routines = [self._stage.routine]
        self._slopes, self._folded = [self._buffer() for _ in range(7)], self._stage.routine.folded(7)
        self._times, self._one = memory.zeros(7, memory.WIDTH), memory.number(1.0)
        self._weights, self._finish = np.zeros((7, 1, 7)), np.zeros((2, len(_USED)))
        self._known = False
        """Whether the slope at the present state is."""

    def forget(self) -> None:
        self._known = False

    def attempt(self, t: float, step: float) -> Attempt:
        self._times[:], self._weights[:, 0] = (t + step * TIMES)[:, None], step * WEIGHTS
        self._finish[:], self._length = step * np.array([WEIGHTS[6], ERROR])[:, _USED], step
        if not self._known:
            self._run(self._begin)
            self._known = True
        self._run(self._step)
        self._sums = sums = self._folded[self._order].sum(axis=1)
        passed, broken = step * WEIGHTS[6] @ sums[:, : self._flows], bool(sums[:, self._flows].any())
        return Attempt(passed, broken, self._speeds(self._folded[self._order[0]]))

    def between(self, share: float) -> tuple[np.ndarray, np.ndarray]:
        """The state and the people through each flow at this share of the last step. The gauge sees it."""
        rest = 1 - share
        weights = share**2 * (3 - 2 * share) * WEIGHTS[6] + (share * rest) ** 2 * BULGE
        weights[0] += share * rest**2
        weights[6] -= share**2 * rest
        self._finish[0] = self._length * weights[_USED]
        self._run(self._interpolant)
        return self._slopes[1], self._length * weights @ self._sums[:, : self._flows]

    @property
    def _order(self) -> list[int]:
        """The first and the last slope change places as the states do."""
        return [6, 1, 2, 3, 4, 5, 0] if self._states.turn else [0, 1, 2, 3, 4, 5, 6]

    def _slope(self, stage: int, state: np.ndarray) -> list[Phase]:
        own = self._order[stage]
        return self._stage.phases(state, self._slopes[own], (self._times[stage], self._one), self._folded[own])

    def _begin(self, old: np.ndarray, new: np.ndarray) -> list[Phase]:
        return self._slope(0, old)

    def _step(self, old: np.ndarray, new: np.ndarray) -> list[Phase]:
        slopes, phases = [self._slopes[each] for each in self._order], list[Phase]()
        for stage in range(1, 7):
            phases += [blend(self._sites, old, slopes[:stage], self._weights[stage], new, relative=False)]
            phases += self._slope(stage, new)
        return [*phases, self._measured(old, new)]

    def _interpolant(self, old: np.ndarray, new: np.ndarray) -> list[Phase]:
        return [self._measured(old, self._slopes[1])]

    def _measured(self, old: np.ndarray, result: np.ndarray) -> Phase:
        slopes = [self._slopes[self._order[stage]] for stage in _USED]
        return self._gauge.phase(old, slopes, self._finish, result, relative=False)

    @staticmethod
    def longest(speeds: Speeds) -> float:
        return per(speeds.local + speeds.transport, 3)

    @staticmethod
    def stable(speeds: Speeds) -> float:
        return per(speeds.local + speeds.transport, 3.3)

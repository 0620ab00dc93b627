"""The linearly implicit method ROS34PW2 of Rang and Angermann (BIT 45, 2005), for stiff rates and stiff diffusion.

It keeps its third order whatever stands in for the Jacobian. Here that is a product: the flows at each site,
diffusive contact, then diffusion along each axis. Each factor conserves people. Kernels and drift stay explicit.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epifront._graph.derivative import derivatives
from epifront._graph.quantity import ONE, ZERO, Pace, Quantity, added, variable
from epifront._graph.routine import Routine
from epifront._native import memory
from epifront._native.schedule import Phase
from epifront._solve.blend import Gauge, blend
from epifront._solve.near_contact import NearContact
from epifront._solve.stage import Attempt, Frozen, Stage, Stepper, per
from epifront._solve.states import States
from epifront._solve.sweeps import Sweeps
from epifront._system.equations import Speeds
from epifront._system.system import System

_GAMMA = 0.435866521508459
_ALPHAS = np.array(
    [[0, 0, 0, 0], [2 * _GAMMA, 0, 0, 0], [0.84457060015369423, -0.11299064236484185, 0, 0], [0, 0, 1, 0]]
)
_GAMMAS = np.array(
    [
        [_GAMMA, 0, 0, 0],
        [-2 * _GAMMA, _GAMMA, 0, 0],
        [-0.90338057013044082, 0.054180672388095326, _GAMMA, 0],
        [0.24212380706095346, -1.2232505839045147, 0.54526025533510214, _GAMMA],
    ]
)
_WEIGHTS = _ALPHAS[3] + _GAMMAS[3]
_EMBEDDED = np.array([0.37810903145369372, -0.096042292212423178, 0.5, _GAMMA / 2])
# The same in the unknowns Γ k, with which no product with the Jacobian is needed.
_INVERSE = np.linalg.inv(_GAMMAS)
_STATES, _CARRIED = _ALPHAS @ _INVERSE, -_GAMMA * _INVERSE
_FINISH = np.array([_WEIGHTS, _WEIGHTS - _EMBEDDED]) @ _INVERSE


class Implicit(Stepper):
    name = "linearly implicit ROS34PW2"
    error_order, margin = 3, 2.0

    def __init__(self, system: System, states: States, gauge: Gauge) -> None:
        super().__init__(system, states, gauge)
        frozen, dt, drift = Frozen(self._sites), *(variable(Pace.TIME, by_site=False) for _ in range(2))
        given = [variable() for _ in system.equations.rows]
        solver = _local_solver(system, frozen, given, dt, drift)
        self._sweeps = Sweeps(system, frozen)
        self._near = [NearContact(system, term, frozen, given, dt) for term in system.equations.curvatures]
        self._stages = Stage(system, survey=True, frozen=frozen), Stage(system, survey=False)
        self.routines = [*(stage.routine for stage in self._stages), solver]
        self.routines += [routine for near in self._near for routine in near.routines]
        self._first, self._later = self.routines[0].folded(), self.routines[1].folded(3)
        self._linear = solver.folded(4, 1 + len(self._near))
        self._times, self._drifts = memory.zeros(4, memory.WIDTH), memory.zeros(4, memory.WIDTH)
        self._dt, self._rises = memory.number(), [self._buffer() for _ in range(4)]
        self._solves = []
        for k, rise in enumerate(self._rises):
            variables = {dt: self._dt, drift: self._drifts[k], **dict(zip(given, rise, strict=True)), **frozen.arrays}
            lines = [self._sweeps.solve(axis, rise) for axis in self._sweeps.axes]
            phases = solver.phases(variables, list(rise), self._linear[k, 0])
            for near, folded in zip(self._near, self._linear[k, 1:], strict=True):
                phases += near.phases(variables, rise, folded)
            self._solves.append(phases + lines)

    def _step(self, old: np.ndarray, new: np.ndarray) -> list[Phase]:
        (first, later), rises = self._stages, self._rises
        phases = first.phases(old, rises[0], (self._times[0], self._dt), self._first)
        phases += [(solver.factorise(self._dt),) for near in self._near for solver in near.solvers]
        phases += [self._sweeps.factorise(axis, self._dt) for axis in self._sweeps.axes] + self._solves[0]
        for k in range(1, 4):
            phases.append(blend(self._sites, old, rises[:k], _STATES[k, :k].tolist(), new, relative=False))
            phases += later.phases(new, rises[k], (self._times[k], self._dt), self._later[k - 1])
            phases.append(blend(self._sites, rises[k], rises[:k], _CARRIED[k, :k].tolist(), rises[k], relative=False))
            phases += self._solves[k]
        return [*phases, self._gauge.phase(old, rises, _FINISH, new, relative=False)]

    def attempt(self, t: float, step: float) -> Attempt:
        self._times[:], self._dt[:] = (t + step * _ALPHAS.sum(axis=1))[:, None], _GAMMA * step
        self._drifts[:] = step * _GAMMAS.sum(axis=1)[:, None]
        self._run(self._step)
        sums = np.r_[self._first.sum(axis=0)[None, : self._flows + 1], self._later.sum(axis=1)]
        passed = step * (_WEIGHTS[:, None] * (sums[:, :-1] + self._linear.sum(axis=(1, 2)))).sum(axis=0)
        return Attempt(passed, bool(sums[:, -1].any()), self._speeds(self._first))

    @staticmethod
    def longest(speeds: Speeds) -> float:
        return per(speeds.damped_transport, 1.2)

    stable = longest


def _local_solver(system: System, frozen: Frozen, given: Sequence[Quantity], dt: Quantity, drift: Quantity) -> Routine:
    """Solves (1 − dt J) x = given + dt × drift × ∂/∂t at each site, and sums what x adds to each flow."""
    equations, count = system.equations, len(given)
    terms = [*(row.local for row in equations.rows), *equations.flows.values()]
    *columns, in_time = (
        [frozen.quantity(slope) for slope in derivatives(terms, each)]
        for each in (*equations.states, system.timeline.t)
    )
    matrix = [[(ONE if i == j else ZERO) - dt * columns[j][i] for j in range(count)] for i in range(count)]
    x = [given[i] + dt * drift * in_time[i] for i in range(count)]
    inverses = []
    for k in range(count):
        inverses.append(ONE / matrix[k][k])
        for i in range(k + 1, count):
            factor = matrix[i][k] * inverses[k]
            x[i] -= factor * x[k]
            matrix[i] = [entry - factor * above for entry, above in zip(matrix[i], matrix[k], strict=True)]
    for k in reversed(range(count)):
        x[k] = (x[k] - added(matrix[k][j] * x[j] for j in range(k + 1, count))) * inverses[k]
    sums = [drift * in_time[i] + added(columns[j][i] * x[j] for j in range(count)) for i in range(count, len(terms))]
    return Routine(system.space.sites, x, [each * system.space.volume for each in sums])

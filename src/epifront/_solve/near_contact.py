"""The factor of an implicit step that takes the stiffness out of diffusive contact.

Those met are X = w · state, and ∇²X changes the rows by s ∇²X. So the step's part z = w · x solves
(1 − dt (w · s) ∇²) z = w · b, line by line, and the rows share z − w · b as s says. That conserves people.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epifront._graph.derivative import derivatives
from epifront._graph.quantity import ZERO, Quantity, added, apply, variable, where
from epifront._graph.routine import Routine
from epifront._native import memory
from epifront._native.schedule import Phase
from epifront._solve.stage import Frozen
from epifront._space.contact import Curvature
from epifront._space.lines import Lines, LineSolver
from epifront._system.system import System


class NearContact:
    """``given`` stands for the rows of b, and ``dt`` for the step, in the routines."""

    def __init__(
        self, system: System, term: Curvature, frozen: Frozen, given: Sequence[Quantity], dt: Quantity
    ) -> None:
        equations, grid = system.equations, term.laplacian.grid
        weights = [derivatives([term.people], state)[0] for state in equations.states]
        slopes = derivatives([*(row.local for row in equations.rows), *equations.flows.values()], term.value)
        own = added(weight * slope for weight, slope in zip(weights, slopes, strict=False))
        stiff = apply(">", own, 1e-3 * added(apply("abs", slope) for slope in slopes if slope is not ZERO) + 1e-30)
        shares = [frozen.quantity(where(stiff, slope / own, ZERO)) for slope in slopes]
        mass = frozen.array(grid.weight / where(stiff, own, 1e-30))
        self.solvers = [
            LineSolver(Lines(grid, axis), *[*map(frozen.array, term.laplacian.line_fields(axis)[:3]), mass])
            for axis in range(len(grid.axes))
        ]
        met = added(frozen.quantity(weight) * row for weight, row in zip(weights, given, strict=True))
        self._solved, self._work = variable(), memory.field(grid.sites)
        rises = [share * (self._solved - met) for share in shares]
        sums = [rise / dt * grid.volume for rise in rises[len(given) :]]
        spread = Routine(grid.sites, [row + rise for row, rise in zip(given, rises, strict=False)], sums)
        self.routines = Routine(grid.sites, [met]), spread

    def phases(self, variables: dict[Quantity, np.ndarray], rows: np.ndarray, folded: np.ndarray) -> list[Phase]:
        """Replace b by x. ``folded`` gets what that adds to each flow."""
        gather, spread = self.routines
        lines = [(solver.solve(self._work),) for solver in self.solvers]
        solved = variables | {self._solved: self._work}
        return [*gather.phases(variables, [self._work]), *lines, *spread.phases(solved, list(rows), folded)]

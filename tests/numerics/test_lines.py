"""Implicit diffusion along the lines of a grid, against a dense solve."""

import numpy as np
import pytest

from epifront._native import memory
from epifront._native.program import Program
from epifront._space.grid import Axis, Grid
from epifront._space.lines import Lines, LineSolver


@pytest.mark.parametrize("boundary", ["closed", "periodic"])
@pytest.mark.parametrize("axis", [0, 1])
def test_lines_of_unequal_length_are_solved_even_after_a_step_that_went_astray(axis, boundary):
    """The sites fill whole vectors, so nothing else clears the padding."""
    y, x = np.indices((11, 13))
    inside = (x - 5) ** 2 + (y - 4) ** 2 > 6
    inside.flat[np.flatnonzero(inside)[: inside.sum() % memory.WIDTH]] = False
    grid, random = (
        Grid((Axis("x", 0, 1, 13, boundary), Axis("y", 0, 1, 11, boundary)), inside),
        np.random.default_rng(1),
    )
    conductance, leak, capacity, weight, given = random.uniform(0.5, 2, (5, grid.sites))
    conductance *= grid.stencil.has_neighbour(axis, 1)
    solver = LineSolver(
        Lines(grid, axis), *(memory.field(grid.sites, f) for f in (conductance, leak, capacity, weight))
    )
    values = memory.field(grid.sites, np.nan)
    program = Program([(solver.factorise(memory.number(0.7)),), (solver.solve(values),)])
    program.run()
    values[: grid.sites] = given
    program.run()

    own = np.eye(grid.sites)
    across = own[grid.pack(np.roll(grid.site_numbers(), -1, axis=-1 - axis))] - own
    matrix = np.diag(capacity * weight + 0.7 * leak) + 0.7 * across.T @ (conductance[:, None] * across)
    np.testing.assert_allclose(values[: grid.sites], capacity * np.linalg.solve(matrix, weight * given), rtol=1e-12)

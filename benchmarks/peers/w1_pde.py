"""py-pde with a right-hand side of its own in Numba, and a stepper that is compiled once."""

import math

import numpy as np
import pde

from peers.grids import w1_start


def prepare(case, step):
    cells, beta, gamma, diffusion = (case[name] for name in ("cells", "beta", "gamma", "diffusion"))
    grid, start = pde.CartesianGrid([(0, cells * case["spacing"])] * 2, cells), w1_start(case)

    class Epidemic(pde.PDEBase):
        def evolution_rate(self, state, t=0):
            infection, recovery = beta * state[0] * state[1], gamma * state[1]
            flows = zip(state, (-infection, infection - recovery, recovery), strict=True)
            return pde.FieldCollection([diffusion * field.laplace({"derivative": 0}) + flow for field, flow in flows])

        def make_evolution_rate(self, state, backend):
            laplace = grid.make_operator("laplace", bc={"derivative": 0}, backend=backend)

            def change(data, t=0):
                found, S, I, R = np.empty_like(data), laplace(data[0]), laplace(data[1]), laplace(data[2])
                for y in range(cells):
                    for x in range(cells):
                        infection, recovery = beta * data[0, y, x] * data[1, y, x], gamma * data[1, y, x]
                        found[0, y, x] = diffusion * S[y, x] - infection
                        found[1, y, x] = diffusion * I[y, x] + infection - recovery
                        found[2, y, x] = diffusion * R[y, x] + recovery
                return found

            return change

    state = pde.FieldCollection([pde.ScalarField(grid, each) for each in start])
    dt = case["end"] / math.ceil(case["end"] / step)
    stepper = pde.solvers.RungeKuttaSolver(Epidemic(), backend="numba", adaptive=False).make_stepper(state, dt)

    def solve():
        state.data[:] = start
        stepper(state, 0.0, float(case["end"]))
        return {"infected": state[1].integral}

    return solve

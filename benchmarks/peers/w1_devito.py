"""Shu and Osher's three stages as one Devito operator, in C with OpenMP."""

import math

import devito
import numpy as np

from peers.grids import w1_start


def prepare(case, step):
    devito.configuration["language"], devito.configuration["log-level"] = "openmp", "ERROR"
    cells, steps, start = case["cells"], math.ceil(case["end"] / step), w1_start(case)
    dt, rate = case["end"] / steps, case["diffusion"] / case["spacing"] ** 2
    grid = devito.Grid((cells, cells), dtype=np.float64)
    x, y = grid.dimensions
    t = grid.stepping_dim
    fields = [[devito.TimeFunction(name=name + stage, grid=grid, space_order=1) for name in "SIR"] for stage in "012"]
    old, first, second = fields

    def stage(now, level, new, kept):
        S, I, _ = (f[level, x, y] for f in now)
        infection, recovery = case["beta"] * S * I, case["gamma"] * I
        for f in now:
            yield from ((f[level, -1, y], f[level, 0, y]), (f[level, cells, y], f[level, cells - 1, y]))
        for f in now:
            yield from ((f[level, x, -1], f[level, x, 0]), (f[level, x, cells], f[level, x, cells - 1]))
        for before, f, after, flow in zip(old, now, new, (-infection, infection - recovery, recovery), strict=True):
            own = f[level, x, y]
            around = f[level, x - 1, y] + f[level, x + 1, y] + f[level, x, y - 1] + f[level, x, y + 1] - 4 * own
            yield after.forward, kept * before + (1 - kept) * (own + dt * (rate * around + flow))

    sides = [*stage(old, t, first, 0), *stage(first, t + 1, second, 3 / 4), *stage(second, t + 1, old, 1 / 3)]
    operator = devito.Operator([devito.Eq(*each) for each in sides])

    def solve():
        for field, values in zip(old, start, strict=True):
            field.data[0] = values
        operator.apply(time_m=0, time_M=steps - 1)
        return {"infected": float(old[1].data[steps % 2].sum()) * case["spacing"] ** 2}

    return solve

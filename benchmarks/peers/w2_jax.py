"""Euler's method near its limit of stability, where it needs fewer evaluations than RK2, RK3 or RK4 at theirs."""

import math

import jax

from peers.grids import exponential, w2_start
from peers.jax_grids import convolving, five_point

_ACCURATE = 0.0017  # days: a longer step misses by more than 0.1%


def prepare(case, reach):
    spacing = case["side"] / case["cells"]
    rate = case["diffusion"] / spacing**2
    steps = math.ceil(case["end"] / min(0.249 / rate, _ACCURATE))
    dt, force = case["end"] / steps, convolving(case["cells"], case["beta"] * exponential(spacing, reach))

    def advance(_, state):
        infection, recovery = state[0] * force(state[1]), case["gamma"] * state[1]
        flows = -infection, infection - recovery, recovery
        return tuple(field + dt * (rate * five_point(field) + flow) for field, flow in zip(state, flows, strict=True))

    run, start = jax.jit(lambda state: jax.lax.fori_loop(0, steps, advance, state)), tuple(w2_start(case))
    return lambda: {"infected": float(run(start)[1].sum()) * spacing**2}

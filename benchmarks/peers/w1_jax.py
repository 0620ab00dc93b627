"""Shu and Osher's three stages, with the whole run in one compiled loop.

The walls are mirrored once in a step, three cells deep, and each stage uses up one cell. That is twice as fast as
padding before each stage.
"""

import math

import jax
import jax.numpy as jnp

from peers.grids import w1_start

jax.config.update("jax_enable_x64", True)


def prepare(case, step):
    steps = math.ceil(case["end"] / step)
    dt, rate = case["end"] / steps, case["diffusion"] / case["spacing"] ** 2

    def euler(fields):
        inner = [field[1:-1, 1:-1] for field in fields]
        infection, recovery = case["beta"] * inner[0] * inner[1], case["gamma"] * inner[1]
        return [
            own + dt * (rate * (f[2:, 1:-1] + f[:-2, 1:-1] + f[1:-1, 2:] + f[1:-1, :-2] - 4 * own) + flow)
            for f, own, flow in zip(fields, inner, (-infection, infection - recovery, recovery), strict=True)
        ]

    def advance(_, state):
        now = old = [jnp.pad(field, 3, mode="symmetric") for field in state]
        for used, kept in enumerate((0, 3 / 4, 1 / 3), 1):
            now = [kept * a[used:-used, used:-used] + (1 - kept) * b for a, b in zip(old, euler(now), strict=True)]
        return now

    run, start = jax.jit(lambda state: jax.lax.fori_loop(0, steps, advance, state)), list(w1_start(case))
    return lambda: {"infected": float(run(start)[1].sum()) * case["spacing"] ** 2}

"""Lawson's RK4 among cosines, in which diffusion between closed walls is solved exactly."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from scipy.fft import dct

from peers.grids import exponential, w2_start
from peers.jax_grids import convolving


def prepare(case, step, reach):
    cells, spacing, steps = case["cells"], case["side"] / case["cells"], math.ceil(case["end"] / step)
    dt, force = case["end"] / steps, convolving(cells, case["beta"] * exponential(spacing, reach))
    cosines = dct(np.eye(cells), axis=0, norm="ortho")
    decay = case["diffusion"] * (2 / spacing * np.sin(np.pi * np.arange(cells) / (2 * cells))) ** 2
    half = np.exp(-dt / 2 * (decay + decay[:, None]))

    def flows(waves):
        susceptible, infected = (cosines.T @ each @ cosines for each in waves[:2])
        infection, recovery = cosines @ (susceptible * force(infected)) @ cosines.T, case["gamma"] * waves[1]
        return dt * jnp.stack([-infection, infection - recovery, recovery])

    def advance(_, waves):
        a = flows(waves)
        b = flows(half * (waves + a / 2))
        c = flows(half * waves + b / 2)
        d = flows(half * (half * waves + c))
        return half * (half * (waves + a / 6) + (b + c) / 3) + d / 6

    @jax.jit
    def run(state):
        return cosines.T @ jax.lax.fori_loop(0, steps, advance, cosines @ state @ cosines.T) @ cosines

    start = w2_start(case)
    return lambda: {"infected": float(run(start)[1].sum()) * spacing**2}

"""diffrax under ``vmap`` and ``jit``, in batches that stay in cache, with one thread for each core."""

import os
from concurrent.futures import ThreadPoolExecutor

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from peers.w4_members import betas, checked, start

jax.config.update("jax_enable_x64", True)


def prepare(case, atol, batch=32):
    def change(t, state, beta):
        S, E, I, _ = state
        infection, onset, recovery = beta / case["population"] * S * I, case["sigma"] * E, case["gamma"] * I
        return jnp.stack([-infection, infection - onset, onset - recovery, recovery])

    def member(beta):
        return diffrax.diffeqsolve(
            diffrax.ODETerm(change),
            diffrax.Tsit5(),
            0.0,
            float(case["end"]),
            1.0,
            jnp.array(start(case)),
            beta,
            saveat=diffrax.SaveAt(ts=jnp.arange(1.0, case["end"] + 1)),
            stepsize_controller=diffrax.PIDController(case["tolerance"], atol),
            adjoint=diffrax.ForwardMode(),
            throw=False,
        ).ys

    run, values = jax.jit(jax.vmap(member)), betas(case)
    batches = np.pad(values, (0, -len(values) % batch), mode="edge").reshape(-1, batch)
    run(batches[0])

    def solve():
        with ThreadPoolExecutor(os.cpu_count()) as threads:
            days = [each for some in threads.map(lambda some: np.asarray(run(some)), batches) for each in some]
        return {"days": checked(days[: len(values)])}

    return solve

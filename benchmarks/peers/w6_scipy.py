"""SciPy's RK45 on the cells of the land, with two calls of ``fftconvolve`` for each evaluation."""

import numpy as np
from scipy.fft import set_workers
from scipy.integrate import RK45
from scipy.signal import fftconvolve

from peers.grids import exponential


def prepare(case, reach, rtol, atol, floor):
    land, area = np.isfinite(case["susceptible"]), case["spacing"] ** 2
    susceptible, infected = case["susceptible"][land], case["infected"][land]
    sigma, gamma = 1 / case["latent_period"], 1 / case["infectious_period"]
    weights, plane = exponential(case["spacing"] / case["length"], reach), np.zeros(land.shape)

    def spread(values):
        """Round-off would start epidemics everywhere, so what is below ``floor`` times the highest value is dropped."""
        plane[land] = values
        with set_workers(-1):
            found = fftconvolve(plane, weights, "same")[land]
        return np.where(found > floor * found.max(), found, 0)

    def solve():
        people = susceptible + infected
        per_attraction = 1 / spread(people)
        per_present = people / spread(people * per_attraction)

        def change(t, flat):
            S, E, I, _ = flat.reshape(4, -1)
            force = case["r0"] * gamma * per_attraction * spread(per_present * spread(I * per_attraction))
            infection, onset, recovery = S * force, sigma * E, gamma * I
            return np.concatenate([-infection, infection - onset, onset - recovery, recovery])

        start = np.concatenate([susceptible, 0 * people, infected, 0 * people])
        stepper, totals = RK45(change, 0, start, case["end"], rtol=rtol, atol=atol), []
        while stepper.status == "running":  # as solve_ivp does, but without keeping every day's maps
            stepper.step()
            days = np.arange(len(totals), int(stepper.t) + 1)
            totals.extend(stepper.dense_output()(days).reshape(4, len(people), -1).sum(axis=1).T if len(days) else ())
        return {"infected": totals[case["end"]][2] * area}

    return solve

"""SIR with diffusion on 512² cells, through the public API and beside SciPy's ``solve_ivp``.

Both are timed warm and in turn, and the best of several counts. Each error is that of the infected at the end,
against the answer on the same grid with a far tighter tolerance.
"""

import dataclasses
import os
import time

import numpy as np
from scipy.integrate import solve_ivp

import epifront as ef

CELLS, SIDE, BETA, GAMMA, DIFFUSION, END = 512, 256.0, 0.5, 0.1, 0.5, 100.0
ROUNDS = 3

SCENARIO = ef.Scenario(
    model=ef.Model(flows={"infection": f"S -> I: {BETA} * contact(I)", "recovery": f"I -> R: {GAMMA}"}),
    space=ef.Space(kind="grid", x=(0, SIDE), y=(0, SIDE), cells=[CELLS, CELLS], population=1),
    movement=ef.Movement(diffusion=DIFFUSION),
    initial={"I": "0.01 * exp(-((x - 128)^2 + (y - 128)^2) / 8)"},
    time=ef.Time(end=END, every=END),
)


def with_epifront(scenario=SCENARIO):
    return float(ef.simulate(scenario)["total"].sel(compartment="I")[-1])


def on_one_thread():
    os.environ["EPIFRONT_THREADS"] = "1"
    try:
        return with_epifront()
    finally:
        del os.environ["EPIFRONT_THREADS"]


def with_scipy():
    """RK23, at about the loosest tolerances that come within 0.1%, with few temporaries."""
    spacing = SIDE / CELLS
    x = (np.arange(CELLS) + 0.5) * spacing
    infected = 0.01 * np.exp(-((x - 128) ** 2 + (x[:, None] - 128) ** 2) / 8)
    ghosted = np.empty((3, CELLS + 2, CELLS + 2))

    def change(t, flat):
        state = flat.reshape(3, CELLS, CELLS)
        ghosted[:, 1:-1, 1:-1] = state
        ghosted[:, 0], ghosted[:, -1] = ghosted[:, 1], ghosted[:, -2]
        ghosted[:, :, 0], ghosted[:, :, -1] = ghosted[:, :, 1], ghosted[:, :, -2]
        rate = -4 * state
        for shifted in (ghosted[:, 2:, 1:-1], ghosted[:, :-2, 1:-1], ghosted[:, 1:-1, 2:], ghosted[:, 1:-1, :-2]):
            rate += shifted
        rate *= DIFFUSION / spacing**2
        infection, recovery = BETA * state[0] * state[1], GAMMA * state[1]
        rate[0] -= infection
        rate[1] += infection
        rate[1] -= recovery
        rate[2] += recovery
        return rate.ravel()

    start = np.array([1 - infected, infected, 0 * infected]).ravel()
    end = solve_ivp(change, (0, END), start, method="RK23", t_eval=[END], rtol=3e-5, atol=1e-7).y.reshape(3, -1)
    return end[1].sum() * spacing**2


def main():
    began = time.perf_counter()
    with_epifront()
    print(f"First run, with any compiling: {time.perf_counter() - began:.1f} s")
    converged = with_epifront(dataclasses.replace(SCENARIO, solver=ef.Solver(tolerance=1e-7)))
    solvers = {"epifront": with_epifront, "epifront, one thread": on_one_thread, "SciPy RK23": with_scipy}
    runs = {name: [] for name in solvers}
    for _ in range(ROUNDS):
        for name, solve in solvers.items():
            wall, processor = time.perf_counter(), time.process_time()
            error = abs(solve() / converged - 1)
            runs[name].append((time.perf_counter() - wall, time.process_time() - processor, error))
    print(f"{'':22}{'seconds':>8}{'cores':>7}{'error':>9}{'ratio':>7}")
    for name, (wall, processor, error) in ((name, min(each)) for name, each in runs.items()):
        print(f"{name:22}{wall:8.2f}{processor / wall:7.1f}{error:9.1e}{wall / min(runs['epifront'])[0]:7.1f}")


if __name__ == "__main__":
    main()

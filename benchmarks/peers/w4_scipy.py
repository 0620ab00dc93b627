"""``odeint`` in a loop, with a right-hand side in plain floats."""

import numpy as np
from scipy.integrate import odeint

from peers.w4_members import betas, checked, start


def _solved(case, values, rtol, atol):
    sigma, gamma, first, days = case["sigma"], case["gamma"], start(case), np.arange(case["end"] + 1.0)

    def change(state, t, rate):
        S, E, I, _ = state.tolist()
        infection, onset, recovery = rate * S * I, sigma * E, gamma * I
        return -infection, infection - onset, onset - recovery, recovery

    rates = (values / case["population"]).tolist()
    return [odeint(change, first, days, (rate,), rtol=rtol, atol=atol)[1:] for rate in rates]


def prepare(case, atol):
    return lambda: {"days": checked(_solved(case, betas(case), case["tolerance"], atol))}


def converged(case):
    return lambda: {"days": _solved(case, checked(betas(case)), 1e-12, 1e-20)}

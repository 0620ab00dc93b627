"""``solve_ivp`` with ``fftconvolve``, and a kernel that is cut as short as the error allows."""

from scipy.integrate import solve_ivp
from scipy.signal import fftconvolve

from peers.grids import add_flows, diffusing, exponential, w2_start


def prepare(case, reach, rtol, atol):
    start, end, spacing = w2_start(case), case["end"], case["side"] / case["cells"]
    diffusion = diffusing(case["cells"], case["diffusion"] / spacing**2)
    weights = case["beta"] * exponential(spacing, reach)

    def change(t, flat):
        state = flat.reshape(start.shape)
        return add_flows(diffusion(state), state[0] * fftconvolve(state[1], weights, "same"), case["gamma"] * state[1])

    def solve():
        last = solve_ivp(change, (0, end), start.ravel(), "RK23", [end], rtol=rtol, atol=atol).y
        return {"infected": last.reshape(3, -1)[1].sum() * spacing**2}

    return solve

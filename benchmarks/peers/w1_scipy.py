"""``solve_ivp`` with a right-hand side in NumPy."""

from scipy.integrate import solve_ivp

from peers.grids import add_flows, diffusing, w1_start


def prepare(case, rtol, atol):
    start, end = w1_start(case), case["end"]
    diffusion = diffusing(case["cells"], case["diffusion"] / case["spacing"] ** 2)

    def change(t, flat):
        state = flat.reshape(start.shape)
        return add_flows(diffusion(state), case["beta"] * state[0] * state[1], case["gamma"] * state[1])

    def solve():
        last = solve_ivp(change, (0, end), start.ravel(), "RK23", [end], rtol=rtol, atol=atol).y
        return {"infected": last.reshape(3, -1)[1].sum() * case["spacing"] ** 2}

    return solve

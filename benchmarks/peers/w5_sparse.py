"""Each pair within reach once, from a k-d tree into a sparse matrix, and ``solve_ivp``. Finding the pairs is timed."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse import csr_array
from scipy.spatial import cKDTree


def prepare(case, reach, method, rtol, atol):
    def solve():
        order = cKDTree(case["points"]).indices  # neighbours in space become neighbours in memory
        points, infected = case["points"][order], case["infected"][order]
        one, other = cKDTree(points).query_pairs(reach, output_type="ndarray").T.astype(np.int32)
        plane = points[:, 0] + 1j * points[:, 1]
        weights = case["beta"] * np.exp(-np.abs(plane[one] - plane[other]))
        upper = csr_array((weights, (one, other)), shape=(len(points),) * 2)
        lower = upper.T

        def change(t, flat):
            S, I, _ = flat.reshape(3, -1)
            infection, recovery = S * (upper @ I + lower @ I), case["gamma"] * I
            return np.concatenate([-infection, infection - recovery, recovery])

        start, days = np.concatenate([1 - infected, infected, 0 * infected]), np.arange(case["end"] + 1)
        found = solve_ivp(change, (0, case["end"]), start, method, days, rtol=rtol, atol=atol)
        return {"infected": found.y[:, -1].reshape(3, -1)[1].sum()}

    return solve

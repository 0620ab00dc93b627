"""A chain of binomials, drawn for all places and runs at once, with commuting as a sparse matrix."""

import numpy as np
from scipy.sparse import csr_array, eye_array


def prepare(case, seed):
    population, nearest, runs = case["population"], case["nearest"], case["runs"]
    (places, near), away = nearest.shape, case["away"]

    def solve():
        random = np.random.default_rng(seed)
        links = np.full(nearest.size, away / near), nearest.ravel(), np.arange(places + 1) * near
        shares = csr_array(links, shape=(places, places)) + (1 - away) * eye_array(places)
        visitors = shares.T.tocsr()
        exposure = (shares * (case["beta"] / (visitors @ population))).tocsr()
        state, totals = np.zeros((4, places, runs), np.int64), np.empty((4, runs, case["end"] + 1))
        S, E, I, R = state
        I[case["first"]] = case["infected"]
        S += population[:, None] - I
        totals[..., 0] = state.sum(axis=1)
        for day in range(1, case["end"] + 1):
            infections = random.binomial(S, -np.expm1(-(exposure @ (visitors @ I))))
            onsets = random.binomial(E, -np.expm1(-case["sigma"]))
            recoveries = random.binomial(I, -np.expm1(-case["gamma"]))
            S -= infections
            E += infections - onsets
            I += onsets - recoveries
            R += recoveries
            totals[..., day] = state.sum(axis=1)
        return {"I": totals[2], "R": totals[3]}

    return solve

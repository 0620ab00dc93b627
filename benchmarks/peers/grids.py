"""Starting states, kernels and a Laplacian in NumPy."""

import numpy as np


def _from_the_middle(cells, spacing):
    """Squared distances."""
    x = (np.arange(cells) + 0.5 - cells / 2) * spacing
    return x**2 + x[:, None] ** 2


def w1_start(case):
    infected = 0.01 * np.exp(-_from_the_middle(case["cells"], case["spacing"]) / 8)
    return np.array([1 - infected, infected, 0 * infected])


def w2_start(case):
    infected = 0.5 * np.exp(-_from_the_middle(case["cells"], case["side"] / case["cells"]) / 2)
    return np.array([5 + 0 * infected, infected, 0 * infected])


def exponential(spacing, reach):
    """The weights of exp(−r) out to ``reach`` along each axis. The centre's makes the uncut sum 2π, its integral."""
    far, kept = int(40 / spacing), int(reach / spacing)
    weights = np.exp(-np.sqrt(_from_the_middle(2 * far + 1, spacing))) * spacing**2
    weights[far, far] += 2 * np.pi - weights.sum()
    return weights[far - kept : far + kept + 1, far - kept : far + kept + 1]


def diffusing(cells, rate):
    """Gives ``rate`` times the five-point sum of three fields between closed walls, with few temporaries."""
    ghosted = np.empty((3, cells + 2, cells + 2))

    def change(state):
        ghosted[:, 1:-1, 1:-1] = state
        ghosted[:, 0], ghosted[:, -1] = ghosted[:, 1], ghosted[:, -2]
        ghosted[:, :, 0], ghosted[:, :, -1] = ghosted[:, :, 1], ghosted[:, :, -2]
        found = -4 * state
        for shifted in (ghosted[:, 2:, 1:-1], ghosted[:, :-2, 1:-1], ghosted[:, 1:-1, 2:], ghosted[:, 1:-1, :-2]):
            found += shifted
        found *= rate
        return found

    return change


def add_flows(change, infection, recovery):
    change[0] -= infection
    change[1] += infection
    change[1] -= recovery
    change[2] += recovery
    return change.ravel()

"""The members of W4, and those of them whose answers are checked."""

import numpy as np


def betas(case):
    return np.linspace(case["lowest"], case["highest"], case["members"])


def checked(members):
    return members[:: (len(members) - 1) // 20]


def start(case):
    return np.array([case["population"] - case["infected"], 0, case["infected"], 0])

"""Made-up epidemics whose truth is known. Most share one structure, which is compiled once."""

import numpy as np
import pandas as pd

import epifront as ef

DAYS = 60
TRUTH = {
    "model": {"preset": "sir"},
    "parameters": {"beta": 0.4, "gamma": 0.2},
    "space": {"population": 1e5},
    "initial": {"I": 10},
    "time": {"end": DAYS},
}
TOWNS = {
    "space": {"kind": "places", "names": ["A", "B", "C"], "population": [5e4, 2e4, 1e4], "zones": ["n", "n", "s"]},
    "contact": {"kind": "commuting", "shares": [[0, 0.1, 0], [0.2, 0, 0.1], [0.05, 0.3, 0]]},
    "initial": {"I": {"A": 10}},
}


def new_infections(scenario=TRUTH):
    return np.diff(ef.simulate(scenario)["cumulative"].values[:, 0])


def table(cases, days=None):
    return pd.DataFrame({"day": np.arange(1, len(cases) + 1) if days is None else days, "cases": cases})


def posed(cases, fit, base=TRUTH, **keys):
    """With exact data, and next to no noise unless some is named."""
    noise = {} if "noise" in keys else {"noise": "normal", "spread": 0.01}
    file = cases if hasattr(cases, "columns") else table(cases)
    return base | {"observations": [{"file": file, "of": "infection"} | noise | keys], "fit": fit}


def best(scenario, draws=0):
    return {name: own["best"] for name, own in ef.fit(scenario, draws=draws).parameters.items()}

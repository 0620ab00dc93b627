"""Plans of two choices against a sweep of 41 by 41. A negative gap is a plan that is better than the sweep's best."""

import itertools
import warnings

import numpy as np

import epifront
from epifront._api.scenarios import as_scenario
from epifront._decide.outcomes import Outcomes
from epifront._work import Workers

TOWN = {
    "model": {"preset": "sir"},
    "parameters": {"gamma": 0.1, "cut": 0.6, "day": 30, "length": 50},
    "space": {"population": 1e6},
    "initial": {"I": 10},
    "interventions": [{"name": "measure", "start": "day", "end": "day + length", "scale": {"beta": "1 - cut"}}],
    "time": {"end": 500},
}
BOUNDS = {"day": [0, 100], "length": [0, 150], "cut": [0, 0.95]}
PROBLEMS = [
    (("day", "length"), "person_days(measure)", "peak(I)", 150_000),
    (("day", "length"), "peak(I) + 500 * length", "length", 100),
    (("day", "cut"), "peak(I)", "cut", 1),
    (("day", "cut"), "cumulative(infection)", "cut", 1),
    (("day", "cut"), "cut", "peak(I)", 160_000),
    (("cut", "length"), "cut * length", "peak(I)", 190_000),
    (("day", "length"), "length", "final(R)", 840_000),
]

warnings.simplefilter("ignore", epifront.ResultWarning)
for names, cost, figure, bound in PROBLEMS:
    gaps, runs = [], 0
    for beta in (0.24, 0.26, 0.27, 0.28, 0.29, 0.3, 0.31, 0.32, 0.34):
        plan = {"choose": {name: BOUNDS[name] for name in names}, "minimize": cost, "subject_to": f"{figure} < {bound}"}
        scenario = as_scenario(TOWN | {"parameters": TOWN["parameters"] | {"beta": beta}, "plan": plan})
        grid = np.array(list(itertools.product(*(np.linspace(*BOUNDS[name], 41) for name in names))))
        with Workers() as workers:
            swept, _ = Outcomes(scenario, names, {("cost",): cost, ("limit",): figure})(workers, grid)
        planned, best = epifront.plan(scenario), swept[swept[:, 1] < bound, 0].min(initial=np.inf)
        runs = max(runs, planned.runs)
        gaps.append(f"{planned.objective / best - 1:+.2%}" if planned.feasible else f"none (sweep: {best:g})")
    print(f"{cost} under {figure} by {' and '.join(names)}: {', '.join(gaps)}, in up to {runs} runs of {len(grid)}")

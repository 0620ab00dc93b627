"""What the deterministic workloads share: the answer is the total of I at the end."""

import json

import epifront

ALLOWED = 1e-3


def error(answer, reference):
    return abs(answer["infected"] / reference["infected"] - 1)


def solving(scenario):
    def solve():
        with epifront.simulate(scenario) as result:
            infected = float(result["total"].sel(compartment="I")[-1])
            return {"infected": infected, "solver": json.loads(result.attrs["solver"])}

    return solve

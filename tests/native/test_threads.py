"""A result does not depend on the number of threads, nor on the order in which the parts of a grid are swept."""

import numpy as np
import pytest
from numerics.scenarios import KERNEL, LAKE, drifting, epidemic, run, wandering

from epifront._native import schedule

LARGE = LAKE | {"cells": [400, 300]}
CASES = {
    "small": (wandering(LAKE | {"cells": [90, 70]}, 1e-3), "explicit"),
    "periodic": (wandering(LARGE | {"boundary": {"x": "periodic"}}, 1e-3), "explicit"),
    "long rows": (wandering(LAKE | {"cells": [2500, 50]}, 1e-5), "explicit"),
    "implicit": (wandering(LARGE, 1e-3), "implicit"),
    "adi": (wandering(LARGE, 1e-3), "adi"),
    "drift": (drifting(LARGE, 0.02), "explicit"),
    "kernel": (epidemic(LARGE, contact=KERNEL | {"shape": "exponential", "length": 0.2}), "explicit"),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow(but=3)
def test_results_are_identical(monkeypatch, case):
    scenario, method = CASES[case]

    def result(threads):
        monkeypatch.setenv("EPIFRONT_THREADS", str(threads))
        return run(scenario | {"time": {"start": 0.4, "end": 0.6}}, method=method, step=0.1)

    found = [result(1), result(2)]
    monkeypatch.setattr(schedule, "_OUT_OF_CACHE", np.inf)
    phase_by_phase = result(1)
    for each in found:
        for name in ("S", "I", "total", "cumulative"):
            np.testing.assert_array_equal(each[name], phase_by_phase[name])

"""A seeded share of the fuzzing. Both outcomes must occur, or the input would be too spoilt to tell anything."""

import numpy as np
import pytest
from holding.fuzzing import trial
from holding.study import write_study
from scenario.samples import refusal, sir

TRIALS = {"expression": 400, "scenario_text": 80, "scenario_value": 100, "table": 400, "counts": 400}


@pytest.mark.parametrize("target", TRIALS)
def test_only_a_result_or_a_refusal_comes_out(target, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_study(tmp_path)
    first_seeds = {trial(target, seed): seed for seed in reversed(range(TRIALS[target]))}
    assert first_seeds.keys() == {"accepted", "refused"}, first_seeds


@pytest.mark.parametrize(
    ("scenario", "key"),
    [
        (sir({"where": [0.5, {}], "scale": {"beta": 0}}), "where"),
        (sir({"where": [[10**400]], "scale": {"beta": 0}}), "where"),
        ({"extends": sir(), "space": {"kind": np.ones((2, 2))}}, "space.kind"),
        (sir(sweep={"vary": {"beta": [0, 10**400]}}), "sweep"),
    ],
)
def test_rare_faults_are_refused_with_their_place(scenario, key):
    assert key in refusal(scenario)


@pytest.mark.parametrize(
    "prior",
    [
        {"prior": "beta", "mean": 0.3, "sd": 1e308},
        {"prior": "gamma", "mean": 0.3, "sd": 1e-320},
        {"low": 0.1, "high": 1, "every": 1e-320},
    ],
)
def test_extreme_priors_are_refused(prior, tmp_path):
    write_study(tmp_path)
    assert "fit.beta" in refusal({"extends": tmp_path / "study.toml", "fit": {"beta": prior}})

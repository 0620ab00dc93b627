import re

import numpy as np
import pytest
from scenario.samples import LINE, MIXED, passed, record, refusal, run, sir, sir_change, solved, total
from scipy.optimize import brentq
from scipy.stats import gamma as gamma_law

import epifront

BETA, SIGMA, GAMMA, OMEGA, FATALITY = 0.5, 0.25, 0.2, 0.02, 0.3


def by_hand(preset):
    def change(t, state):
        s, e, i, r, _ = state
        infection, leaving = BETA * s * i / (s + e + i + r), GAMMA * i
        onset = SIGMA * e if "e" in preset else infection
        deaths = FATALITY * leaving * ("d" in preset)
        back = leaving if preset == "sis" else OMEGA * r * preset.endswith("s")
        return [back - infection, infection - onset, onset - leaving, leaving - deaths - back, deaths]

    return change


def final_size(r0):
    return brentq(lambda z: z - 1 + np.exp(-r0 * z), 1e-3, 1)


@pytest.mark.parametrize("preset", ["sir", "sis", "sirs", "seir", "seirs", "seird"])
@pytest.mark.parametrize("in_periods", [False, True])
def test_presets_solve_their_equations(preset, in_periods):
    rates = {"beta": BETA, "gamma": GAMMA, "sigma": SIGMA, "omega": OMEGA, "fatality": FATALITY}
    periods = {"r0": 2.5, "infectious_period": 5, "latent_period": 4, "immune_period": 50, "fatality": FATALITY}
    given = periods if in_periods else rates
    result = run(sir(model={"preset": preset}, parameters=given, time={"end": 120, "every": 7.5}))
    expected = dict(zip("SEIRD", solved(by_hand(preset), [990, 0, 10, 0, 0], result["time"]).y, strict=True))
    assert list(result["compartment"].values) == list(dict.fromkeys(preset.upper()))
    for name in result["compartment"].values:
        assert total(result, name) == pytest.approx(expected[name], rel=MIXED)
    assert result["total"].sum("compartment").values == pytest.approx(1000, rel=1e-13)


@pytest.mark.parametrize(
    "pair", [("beta", "r0"), ("sigma", "latent_period"), ("gamma", "infectious_period"), ("omega", "immune_period")]
)
def test_both_of_a_pair_are_refused(pair):
    parameters = dict.fromkeys(("beta", "sigma", "gamma", "omega", *pair), 0.5)
    message = refusal(sir(model={"preset": "seirs"}, parameters=parameters))
    assert all(name in message for name in pair)


def test_a_tiny_seed_keeps_its_relative_accuracy():
    result = run(sir(space={}, initial={"I": 1e-30}, time={"end": 400, "every": 50}))
    assert total(result, "I") == pytest.approx(
        solved(sir_change(), [1, 1e-30, 0], result["time"]).y[1], rel=MIXED, abs=0
    )


def test_r0_sets_a_rate_of_any_table_by_its_next_generation():
    flows = {
        "infection": "S -> E: b * contact(I + 0.5 * A)",
        "symptoms": "E -> I: 0.3",
        "none": "E -> A: 0.1",
        "recovery": "I -> R: 0.2",
        "clearance": "A -> R: 0.4",
    }
    model = {"flows": flows, "r0_sets": "b", "stages": {"I": 2}}
    for r0 in (1.5, 3):
        result = run(sir(model=model, parameters={"r0": r0}, initial={"I": 1e-6}, time={"end": 1000, "every": 1000}))
        assert total(result, "R")[-1] == pytest.approx(1000 * final_size(r0), rel=MIXED)


@pytest.mark.parametrize(("parameters", "rate"), [({"r0": 2, "b": 1, "g": 1}, "b"), ({"r0": 2, "b": 1}, "g")])
def test_r0_sets_only_a_factor_of_infection_that_is_not_given(parameters, rate):
    flows = {"infection": "S -> I: b * prevalence(I)", "recovery": "I -> R: g"}
    assert "model.r0_sets" in refusal(sir(model={"flows": flows, "r0_sets": rate}, parameters=parameters))


def test_stages_make_a_stay_of_the_same_mean_and_keep_the_shares_of_its_exits():
    model = {"flows": {"recovery": "I -> R: 0.15", "death": "I -> D: 0.05"}, "stages": {"I": 3}, "dead": ["D"]}
    result = run(sir(model=model, parameters={}, initial={}, time={"end": 20}))
    staying = gamma_law(3, scale=5 / 3).sf(np.arange(21))
    assert result["I"].values == pytest.approx(1000 * staying, rel=MIXED)
    assert passed(result, "death") == pytest.approx(250 * (1 - staying), rel=MIXED)
    assert record(result, "headline")["deaths"] == pytest.approx(total(result, "D")[-1])


def test_births_are_absolute_and_deaths_are_per_person():
    model = {"flows": {"birth": "-> S: 20", "death": "S -> : 0.1"}}
    result = run(sir(model=model, parameters={}, initial={}))
    t = np.arange(51)
    assert total(result, "S") == pytest.approx(200 + 800 * np.exp(-0.1 * t), rel=MIXED)
    assert passed(result, "birth") == pytest.approx(20 * t, rel=1e-12)
    assert passed(result, "death") == pytest.approx(1000 + 20 * t - total(result, "S"), rel=1e-12)


def test_the_dead_are_not_in_n_and_do_not_move():
    model = {"flows": {"death": "A -> D: 0.1", "count": "-> C: N"}, "dead": ["D", "C"]}
    start = {"A": "100 * (x < 1)", "D": "50 * (x > 3)"}
    space = {"kind": "grid", "x": [0, 4], "cells": 4}
    scenario = sir(model=model, parameters={}, space=space, initial=start, time={"end": 5})
    result = run(scenario | {"movement": {"diffusion": 0.001}})
    assert total(result, "C")[-1] == pytest.approx(1000 * (1 - np.exp(-0.5)), rel=1e-3)
    assert result["D"].values[-1, -1] == pytest.approx(50, abs=1e-4)


def test_a_signed_model_may_go_below_zero():
    model = {"flows": {"push": "-> U: V", "pull": "-> V: -U"}, "signed": True}
    result = run({"model": model, "initial": {"U": 0, "V": -1}, "time": {"end": 10}})
    assert result["U"].values == pytest.approx(-np.sin(np.arange(11)), abs=MIXED)
    assert not record(result, "warnings")


@pytest.mark.parametrize(("rate", "fault"), [("x + 7 - t", "negative"), ("sqrt(x + 7 - t)", "NaN")])
def test_a_bad_rate_names_its_flow_time_and_site(rate, fault):
    scenario = sir(model={"flows": {"leak": f"S -> R: 0.01 * ({rate})"}}, parameters={}, initial={}, space=LINE)
    message = refusal(scenario, epifront.simulate)
    assert all(part in message for part in ("leak", fault, "x = 0.5"))
    assert float(re.search(r"t = ([\d.]+)", message)[1]) == pytest.approx(7.5, abs=0.01)


def test_a_solution_that_explodes_is_stopped_at_that_time():
    scenario = {"model": {"flows": {"growth": "-> A: A * A"}}, "initial": {"A": 0.5}, "time": {"end": 5}}
    assert "t = 2" in refusal(scenario, epifront.simulate)


def test_where_nobody_lives_nothing_happens():
    result = run(sir(space=LINE | {"population": "1000 * (x > 1)"}, initial={"I": "population / 100"}))
    assert not result["I"].values[:, 0].any()
    assert total(result, "I") == pytest.approx(3 * solved(sir_change(), [990, 10, 0], range(51)).y[1], rel=1e-3)

import datetime as dt
import re

import numpy as np
import pytest
from scenario.samples import (
    HALVES,
    MIXED,
    integral,
    meter,
    record,
    refusal,
    run,
    sir,
    sir_change,
    solved,
    total,
    warned,
)

ZONED = {"kind": "grid", "x": [0, 4], "cells": 4, "zones": HALVES}
ON = {"set": {"k": 1}}


def test_a_short_gathering_between_distant_outputs():
    result = run(sir({"start": 20.3, "end": 20.4, "scale": {"beta": 60}}, time={"end": 50, "every": 50}))
    state = [990, 10, 0]
    for beta, span in ((0.3, (0, 20.3)), (18, (20.3, 20.4)), (0.3, (20.4, 50))):
        state = solved(sir_change(beta), state, span).y[:, -1]
    assert result["total"].values[-1] == pytest.approx(state, rel=MIXED)


@pytest.mark.parametrize(
    ("times", "days"),
    [
        ({}, 10),
        ({"start": 4}, 6),
        ({"end": 4}, 4),
        ({"start": -3, "end": 99}, 10),
        ({"start": 1, "end": 1.5, "repeat": 3}, 1.5),
        ({"start": -7.5, "end": -6, "repeat": 7}, 2.5),
        ({"start": 0, "end": 2, "repeat": 2}, 10),
        ({"start": "j", "end": "2 * j"}, 3),
        ({"enabled": False}, 0),
    ],
)
def test_days_in_force(times, days):
    assert integral(0, ON | times, parameters={"j": 3}) == pytest.approx(days, abs=1e-9)


def test_yearly_keeps_to_the_calendar_through_a_leap_year():
    winter = {"name": "winter", "start": dt.date(2018, 12, 20), "end": dt.date(2019, 3, 1), "repeat": "yearly"}
    result = run(meter(0, ON | winter, time={"start": dt.date(2019, 1, 1), "end": dt.date(2021, 6, 1)}))
    dates = [str(dt.date(2019, 1, 1) + dt.timedelta(days=t)) for t in result["switch_time"].values]
    assert dates == ["2019-01-01", "2019-03-01", "2019-12-20", "2020-03-01", "2020-12-20", "2021-03-01"]
    assert list(result["switch_share"].values) == [1, 0] * 3
    assert set(result["switch_intervention"].values) == {"winter"}
    assert result["A"].values[-1] == pytest.approx(59 + 72 + 71)


@pytest.mark.parametrize(
    ("measures", "value"),
    [
        ([{"set": {"k": 5}}, {"scale": {"k": 3}}], 15),
        ([{"scale": {"k": 3}}, {"set": {"k": 5}}], 5),
        ([{"scale": {"k": 3}}, {"scale": {"k": 5}}], 30),
        ([{"scale": {"k": 3}}, {"set": {"k": 2}}], 2),
        ([{"scale": {"k": 3}}, {"set": {"k": "k + 1"}}], 7),
        ([{"scale": {"k": 3}}, {"set": {"k": "baseline(k) + 1"}}], 3),
        ([{"set": {"k": 5}, "scale": {"k": 3}}], 15),
    ],
)
def test_set_and_scale_apply_in_file_order(measures, value):
    assert integral(2, *measures, end=1) == pytest.approx(value)


@pytest.mark.parametrize(("text", "value"), [("10 * j", 60), ("10 * baseline(j)", 20), ("baseline(m) + m", 10)])
def test_a_parameter_follows_those_that_define_it(text, value):
    assert integral(text, {"scale": {"j": 3}}, parameters={"j": 2, "m": "j + 1"}, end=1) == pytest.approx(value)


def test_a_measure_scales_each_step_of_a_parameter():
    steps = {"at": [0, 5], "values": [1, 10]}
    assert integral(steps, {"start": 4, "end": 6, "scale": {"k": 2}}) == pytest.approx(4 + 2 + 20 + 40)


@pytest.mark.parametrize(
    ("scale", "beta", "gamma"),
    [({"r0": 0.5}, 0.15, 0.1), ({"beta": 0.5}, 0.15, 0.1), ({"infectious_period": 0.5}, 0.3, 0.2)],
)
def test_the_factor_from_r0_to_beta_is_fixed_before_any_measure(scale, beta, gamma):
    result = run(sir({"scale": scale}, parameters={"r0": 3, "infectious_period": 10}))
    assert total(result, "I") == pytest.approx(solved(sir_change(beta, gamma), [990, 10, 0], range(51)).y[1], rel=MIXED)


@pytest.mark.parametrize(
    ("where", "inside"),
    [
        ("x > 1 and x < 3", [0, 1, 1, 0]),
        ("x - 0.5", [0, 1, 1, 1]),
        (["east"], [0, 0, 1, 1]),
        (["east", "west"], [1, 1, 1, 1]),
        ({"around": [0.4], "radius": 1.2}, [1, 1, 0, 0]),
        (np.array([True, False, False, True]), [1, 0, 0, 1]),
    ],
)
def test_each_form_of_where(where, inside):
    result = run(meter(0, ON | {"start": 1, "end": 2, "where": where}, space=ZONED, time={"end": 3}))
    assert result["A"].values[-1] == pytest.approx(inside)
    assert result["in_force"].values[:, 0].tolist() == [[0] * 4, inside, [0] * 4, [0] * 4]


def test_a_measure_that_changes_no_value_changes_nothing():
    idle = run(sir({"start": 3.7, "end": 9.1, "scale": {"beta": 1}}))
    assert np.array_equal(idle["total"], run(sir())["total"])


def test_a_measure_that_is_never_in_force_is_named():
    assert re.search("late .*never in force", warned(run(meter(0, ON | {"name": "late", "start": 99}))))


def test_the_baseline_is_the_run_without_measures():
    result, plain = run(sir({"start": 5, "scale": {"beta": 0.5}}, output={"baseline": True})), run(sir())
    assert result["total_without_measures"].values == pytest.approx(plain["total"].values, rel=MIXED)
    assert record(result, "headline_without_measures")["peak"] == pytest.approx(record(plain, "headline")["peak"])
    assert total(result, "R")[-1] < 0.7 * total(plain, "R")[-1]


def test_a_measure_may_change_the_length_of_a_kernel():
    flows = {"still": "-> A: 0", "gain": "-> B: contact(A)"}
    scenario = {
        "model": {"flows": flows},
        "parameters": {"reach": 2},
        "space": {"kind": "grid", "x": [-20, 20], "cells": 200},
        "contact": {"kind": "kernel", "shape": "gaussian", "length": "reach"},
        "initial": {"A": "exp(-x ^ 2 / 2)"},
        "interventions": [{"start": 1, "end": 2, "scale": {"reach": 0.25}}],
        "time": {"end": 3},
    }
    result = run(scenario)
    for gained, length in zip(np.diff(result["B"].values, axis=0), (2, 0.5, 2), strict=True):
        variance = 1 + length**2
        assert gained == pytest.approx(np.exp(-(result["x"].values ** 2) / (2 * variance)) / variance**0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("measure", "said"),
    [
        ({"start": 1}, "does nothing"),
        (ON | {"start": 5, "end": 2}, "before its start"),
        (ON | {"start": 0, "end": 5, "repeat": 3}, "overlap"),
        (ON | {"start": 0, "repeat": 3}, "give an end"),
        (ON | {"end": 1, "repeat": "weekly"}, '"yearly" or a number'),
        (ON | {"at_least": 3}, "when or until"),
        (ON | {"where": ["eastt"]}, '"east"'),
        (ON | {"where": "A > 1"}, "changes during the run"),
        ({"scale": {"kk": 2}}, '"k"'),
        ({"cordon": 1.5, "where": "x < 2"}, "1.5"),
        ({"cordon": 1}, "where"),
    ],
)
def test_a_measure_that_makes_no_sense_is_refused(measure, said):
    message = refusal(meter(0, measure, space=ZONED))
    assert "interventions[1]" in message
    assert said in message

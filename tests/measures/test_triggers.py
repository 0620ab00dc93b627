import itertools

import numpy as np
import pytest
from scenario.samples import HALVES, LINE, MIXED, crossing, integral, meter, refusal, run, sir, sir_change, solved

import epifront

LOCKDOWN = {"when": "total(I) > 50", "until": "total(I) < 20", "scale": {"beta": 0.1}}


def lockdowns(end, at_least=0):
    """The times of the switches, and the last state."""
    t, state, times = 0, [990, 10, 0], []
    for on in itertools.cycle((False, True)):
        change = sir_change(0.03 if on else 0.3)
        if on and at_least:
            state = solved(change, state, [t, t := min(end, t + at_least)]).y[:, -1]
        if t == end:
            return times, state
        if not (on and state[1] < 20):
            leg = solved(change, state, [t, end], events=crossing(20, -1) if on else crossing(50, 1))
            if not leg.status:
                return times, leg.y[:, -1]
            t, state = leg.t_events[0][0], leg.y_events[0][0]
        times.append(t)
    raise AssertionError


@pytest.mark.parametrize("every", [1, 150])
@pytest.mark.parametrize("at_least", [0, 5, 30])
@pytest.mark.slow(but=3)
def test_lockdowns_come_and_go_when_their_conditions_say(every, at_least):
    result = run(sir(LOCKDOWN | {"at_least": at_least}, time={"end": 150, "every": every}))
    times, state = lockdowns(150, at_least)
    assert len(times) > 4
    assert result["switch_time"].values == pytest.approx(times, rel=MIXED)
    assert result["total"].values[-1] == pytest.approx(state, rel=MIXED)


def test_a_condition_that_holds_at_the_start_switches_at_once():
    assert run(sir(LOCKDOWN, initial={"I": 60}))["switch_time"].values[0] == 0


def test_an_outbreak_sets_off_a_condition_at_its_own_time():
    result = run(sir(LOCKDOWN, initial={}, outbreaks=[{"time": 7.25, "count": 60}]))
    assert result["switch_time"].values[0] == 7.25


def test_a_level_that_the_peak_barely_passes_is_not_missed():
    peak = 1000 - 1000 / 3 * (1 + np.log(3 * 0.99))
    result = run(sir(LOCKDOWN | {"when": f"total(I) > {peak - 0.05}"}, time={"end": 50, "every": 50}))
    expected = solved(sir_change(), [990, 10, 0], [0, 50], events=crossing(peak - 0.05, 1), max_step=0.05)
    assert result["switch_time"].values[0] == pytest.approx(expected.t_events[0][0], abs=0.01)


def test_start_and_end_bound_a_condition():
    result = run(sir(LOCKDOWN | {"start": 12, "end": 15}))
    assert list(result["switch_time"].values) == [12, 15]


def test_until_alone_ends_a_measure_that_starts_by_date():
    assert integral(0, {"start": 2, "until": "A > 3", "set": {"k": 1}}) == pytest.approx(3, rel=MIXED)


def test_conditions_of_the_calendar():
    weekends = {"when": "weekday == 5", "until": "weekday == 0", "set": {"k": 1}}
    assert integral(0, weekends, end=70) == pytest.approx(20, rel=MIXED)


def test_a_condition_of_the_calendar_alone_holds_only_while_it_is_true():
    assert integral(0, {"when": "weekday >= 5", "set": {"k": 1}}, end=70) == pytest.approx(20, rel=MIXED)


@pytest.mark.parametrize(
    ("when", "times"),
    [
        ("A > 7", [14, 14 / 3, 2.8, 2]),
        ("zone_total(A) > 12", [6, 6, 2, 2]),
        ("total(A) > 12", [1.5] * 4),
        ("A > 7 and total(A) > 24", [14, 14 / 3, 3, 3]),
    ],
)
def test_sites_and_zones_are_switched_alone(when, times):
    scenario = {
        "model": {"flows": {"clock": "-> A: x", "gain": "-> B: k"}},
        "parameters": {"k": 1},
        "space": {"kind": "grid", "x": [0, 4], "cells": 4, "zones": HALVES},
        "initial": {"A": 0},
        "interventions": [{"when": when, "until": "A < 0" if when[0] == "A" else "t < 0", "set": {"k": 0}}],
        "time": {"end": 20, "every": 20},
    }
    result = run(scenario)
    assert result["B"].values[-1] == pytest.approx(times, rel=1e-4)
    assert result["switch_time"].values == pytest.approx(sorted(set(times)), rel=1e-4)
    assert result["switch_share"].values[-1] == 1


def test_each_site_has_its_own_lockdowns_within_where():
    measure = {"when": "I > 50", "until": "I < 20", "at_least": 30, "where": "x > 1", "scale": {"beta": 0.1}}
    result = run(sir(measure, space=LINE, initial={"I": [10, 10, 0, 10]}, time={"end": 150, "every": 150}))
    free, held = solved(sir_change(), [990, 10, 0], [0, 150]).y[2, -1], lockdowns(150, 30)[1][2]
    assert result["R"].values[-1] == pytest.approx([free, held, 0, held], rel=1e-3)
    assert result["switch_share"].values.max() == pytest.approx(2 / 3)


def test_a_measure_that_would_chatter_is_refused_with_a_fix():
    message = refusal(sir(LOCKDOWN | {"until": "total(I) < 50"}), epifront.simulate)
    assert "interventions[1]" in message
    assert "at_least" in message


def test_a_condition_with_an_unknown_name_is_refused():
    assert "interventions[1].when" in refusal(meter(0, {"when": "total(B) > 1", "set": {"k": 1}}))

import datetime as dt

import pytest
from scenario.samples import LEAP_YEAR, LINE, SIR_FILE, refusal, sir

import epifront

OWN = {"infection": "S -> I: beta * prevalence(I)", "recovery": "I -> R: gamma"}
SEIRD = {"model": {"preset": "seird"}}
PERIODS = {"r0": 2, "latent_period": 3, "infectious_period": 5, "fatality": 0.1}

FAULTY = """\
[model.flows]
infection = "S -> I: beta * prevalence(I)"
recovery = "I -> R: gama"
[parameters]
beta = 0.3
gamma = 0.1
[space]
kind = "grid"
x = [0, 10]
cells = [10]
population = 100
[movement]
difusion = 1
[[outbreaks]]
at = [1]
count = 1
[[outbreaks]]
at = [77]
count = -4
[[interventions]]
start = 3
scale = { betta = 0.5 }
[time]
end = 10
[solver]
method = "addi"
[output]
flows = ["infections"]
"""


def test_all_faults_come_at_once_each_with_its_line_value_and_fix(tmp_path):
    (tmp_path / "a.toml").write_text(FAULTY)
    expected = [
        (3, '"gama"', '"gamma"'),
        (13, '"difusion"', '"diffusion"'),
        (18, "77", "0 to 10"),
        (19, "-4", "0 or more"),
        (22, '"betta"', '"beta"'),
        (26, '"addi"', '"adi"'),
        (28, '"infections"', '"infection"'),
    ]
    lines = refusal(tmp_path / "a.toml").splitlines()[1:]
    for line, (number, value, fix) in zip(lines, expected, strict=True):
        assert all(part in line for part in (f"a.toml line {number}:", value, fix))


@pytest.mark.parametrize("mistake", ["beta = 0,3", "beta = 2 * gamma", "beta = “0.3”", "beta = .3", "beta: 0.3"])
def test_broken_toml_is_quoted_with_its_line(tmp_path, mistake):
    (tmp_path / "a.toml").write_text(SIR_FILE.replace("beta = 0.3", mistake), encoding="utf-8")
    message = refusal(tmp_path / "a.toml")
    assert "line 5" in message
    assert mistake in message


@pytest.mark.parametrize(
    ("sections", "said"),
    [
        ({"model": {"preset": "sier"}}, ["model.preset", '"sier"', "did you mean"]),
        ({"model": {"preset": "sir", "flows": OWN}}, ["one or the other"]),
        ({"model": {"preset": "sir", "stages": {"I": 2.5}}}, ["model.stages.I", "2.5", "whole"]),
        ({"model": {"preset": "sir", "dead": ["D"]}}, ["model.dead", '"D"']),
        ({"model": {"flows": {"a": "S => I: 1"}}}, ["model.flows.a", "S -> I"]),
        ({"model": {"flows": {"a": "S -> N: 1", "b": "N -> I: 1"}}}, ["model.flows.a", '"N"']),
        ({"model": {"flows": {"a": "x -> I: beta * gamma"}}, "space": LINE}, ["model.flows", '"x"', "axis"]),
        ({"model": {"flows": OWN}, "parameters": {"r0": 2, "gamma": 0.1}}, ["r0_sets"]),
        ({"model": {"preset": "sir", "r0_sets": "gamma"}}, ["model.r0_sets"]),
        ({"parameters": {"R0": 2, "gamma": 0.1}}, ["parameters.R0", '"r0"']),
        ({"parameters": {"r0": 2, "gamma": 0}}, ["parameters.", "gamma is 0"]),
        (SEIRD | {"parameters": PERIODS | {"fatality": 1.5}}, ["parameters.fatality", "1.5"]),
        (SEIRD | {"parameters": PERIODS | {"latent_period": 0}}, ["parameters.latent_period", "above 0"]),
        (SEIRD | {"parameters": PERIODS | {"r0": -2}}, ["parameters.r0", "-2"]),
        ({"space": {"population": -5}}, ["space.population", "-5", "0 or more"]),
        ({"space": {"region": "Malta"}}, ["space.region", 'kind = "grid"']),
        ({"space": LINE | {"cells": 10**11}}, ["cell", "memory"]),
        ({"space": LINE | {"x": [4, 0]}}, ["space.x"]),
        ({"space": {"population": 1000, "end": 5}}, ["space.end", "belongs under"]),
        ({"initial": {"I": 2000}}, ["initial.I", "2000", "1000"]),
        ({"initial": {"i": 1}}, ["initial.i", '"I"']),
        ({"contact": {"kind": "kernel", "length": 1}}, ["contact", "mixed"]),
        ({"movement": {"diffusion": 1}}, ["movement.diffusion", "mixed"]),
        ({"outbreaks": [{"count": 5000}]}, ["outbreaks[1].count", "5000", "990"]),
        ({"outbreaks": [{"count": 1, "time": 99}]}, ["outbreaks[1].time", "99", "50"]),
        ({"outbreaks": {"count": 1}}, ["[[outbreaks]]"]),
        ({"outbreaks": [{"count": 1}], "space": LINE}, ["outbreaks[1].at", "missing"]),
        ({"time": {"end": 0}}, ["time.end", "later"]),
        ({"time": {"end": dt.date(2020, 1, 1)}}, ["time.end", "time.start"]),
        ({"time": LEAP_YEAR | {"end": "01/03/2020"}}, ["time.end", "01/03/2020", "year-month-day"]),
        ({"time": {"end": 50, "every": 1e-9}}, ["time.every", "outputs"]),
        ({"solver": {"sweeps": 2}}, ["solver.sweeps", "adi"]),
        ({"output": {"fields": ["X"], "arrival": 0}}, ["output.fields", '"X"', "output.arrival"]),
        (
            {"time": LEAP_YEAR, "interventions": [{"when": "t > 2020-03-01", "scale": {"beta": 0.5}}]},
            ["interventions[1].when", "2020-03-01"],
        ),
    ],
)
def test_a_refusal_gives_place_value_and_fix(sections, said):
    message = refusal(sir(**sections))
    assert [part for part in said if part not in message] == [], message


@pytest.mark.parametrize(
    ("sections", "said"),
    [
        ({"parameters": {"beta": 0.3, "gamma": 0.1, "sigma": 1}}, "sigma"),
        ({"initial": {"S": 0.99, "I": 0.01}}, "population"),
        ({"model": {"flows": OWN | {"recovery": "I -> R: gamma * I"}}}, "recovery"),
        ({"model": {"flows": OWN | {"recovery": "ill -> R: gamma"}}}, "ill"),
        ({"space": {}, "initial": {"I": 0.001}, "solver": {"extinction": 1}}, "extinction"),
        ({"space": {}, "initial": {}, "outbreaks": [{"count": 1}]}, "population"),
    ],
)
def test_a_likely_slip_does_not_pass_in_silence(sections, said):
    try:
        message = " ".join(epifront.check(sir(**sections)))
    except epifront.InputError as error:
        message = str(error)
    assert said in message


def test_a_sound_scenario_has_no_warnings():
    assert epifront.check(sir()) == []

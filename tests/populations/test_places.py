"""Linked places, against published values and the twin."""

import numpy as np
import pandas as pd
import pytest
from populations.scenarios import AGES, assert_agrees, run, sir
from populations.twin import great_circles, kernel
from scipy.stats import spearmanr

import epifront

PEOPLE = np.array([50_000, 400_000, 2000, 0, 9000, 120])


def four_cities(d12, d13, d14, d23, d24, d34):
    travel = [[0, d12, d13, d14], [d12, 0, d23, d24], [d13, d23, 0, d34], [d14, d24, d34, 0]]
    space = {"kind": "places", "names": list("ABCD"), "population": 1000}
    links = {"contact": {"kind": "travellers"}, "movement": {"travel": travel}}
    return sir(space, 100, 0.05, a=0.00025, g=0.1, initial={"I": [100, 50, 15, 1]}, **links)


def test_sosninas_appendix():
    result = run(four_cities(0.03, 0.02, 0.01, 0.01, 0.0001, 0.0001))
    np.testing.assert_allclose(result["S"][-1], [94.7336, 93.8125, 93.8252, 101.1107], 1e-5)
    np.testing.assert_allclose(result["I"][-1], [1.83668, 1.73570, 1.71446, 2.45713], 1e-5)
    np.testing.assert_allclose(result["I"].max("time"), [264.8747, 267.9839, 259.4175, 237.8763], 1e-5)
    np.testing.assert_allclose(result["peak_time"], [19.7052, 19.7884, 22.5679, 29.8984], atol=0.025)
    assert result["I"].sel(place="A").interp(time=20) == pytest.approx(264.82, abs=0.005)
    assert result["I"].sel(place="D").interp(time=30) == pytest.approx(237.87, abs=0.005)


def test_travellers_between_unequal_places_by_unequal_rates():
    scenario = four_cities(*[0] * 6) | {"time": {"end": 30, "every": 10}}
    scenario["space"]["population"] = [3000, 200, 900, 40]
    scenario["movement"]["travel"] = np.random.default_rng(0).uniform(0, 0.05, (4, 4))
    scenario["parameters"]["b"] = 0.2
    assert_agrees(run(scenario), scenario, 1e-5)


def test_one_way_commuting_with_an_empty_place_and_a_village_cut_off():
    shares = [[0, 0.4, 0, 0.1], [0.01, 0, 0, 0.02], [0.05, 0, 0, 0], [0, 0, 0, 0]]
    names = ["suburb", "city", "village", "mall"]
    scenario = {
        "model": {"preset": "seir"},
        "parameters": {"r0": 2.5, "latent_period": 2, "infectious_period": 4},
        "space": {"kind": "places", "names": names, "population": [50_000, 400_000, 2000, 0]},
        "contact": {"kind": "commuting", "shares": shares, "stay_home": {"S": 0.6, "E": 0.6, "I": 0.9, "R": 0.6}},
        "initial": {"I": [10, 0, 0, 0]},
        "interventions": [{"start": 10, "end": 40, "where": ["village"], "cordon": 1}],
        "time": {"end": 150},
    }
    result = run(scenario)
    assert result["I"].sel(time=40, place="city") == pytest.approx(7977, rel=1e-3)
    assert result["I"].sel(time=70, place="village") == pytest.approx(126.4, rel=1e-3)
    assert result["R"].sel(time=150, place="mall") == 0


def province(names="ABCDEF", order=range(6)):
    """Ages, commuters, travel, deaths and measures at once. The k-th place is ``names[k]`` in any order."""
    random, order = np.random.default_rng(1), list(order)
    shares, travel = (random.uniform(0, most, (6, 6))[np.ix_(order, order)] for most in (0.15, 0.02))
    a, b, c, d, e, _ = names
    flows = {
        "infection": "S -> I: beta * prevalence(I)",
        "recovery": "I -> R: 0.9 * gamma",
        "death": "I -> D: 0.1 * gamma",
    }
    gamma = dict(zip(names, random.uniform(0.15, 0.3, 6), strict=True))
    return {
        "model": {"flows": flows, "dead": ["D"]},
        "parameters": {"beta": 0.4, "gamma": gamma, "open": 1, "idle": {"child": 0.9, "adult": 0.2, "old": 0.6}},
        "space": {"kind": "places", "names": [names[k] for k in order], "population": PEOPLE[order]},
        "groups": AGES,
        "contact": {"kind": "commuting", "shares": shares, "stay_home": {"S": "idle", "I": 0.8}, "venue": "open"},
        "movement": {"travel": travel, "mobility": {"S": 1, "I": 0.3}},
        "outbreaks": [{"at": a, "count": 10, "group": "adult"}, {"at": e, "count": 5, "time": 3.5}],
        "interventions": [
            {"start": 4, "end": 16, "where": [a, d], "cordon": 1},
            {"start": 8, "where": [a, b], "cordon": 0.5},
            {"start": 6, "end": 14, "where": [b, c], "set": {"school": 0.1, "open": 0.3}},
            {"start": 12, "where": [b], "groups": ["old"], "move": "S -> R: 0.4"},
        ],
        "time": {"end": 20, "every": 10},
    }


def test_everything_at_once():
    assert_agrees(run(province()), province(), 1e-5)


def test_renaming_and_reordering_places_changes_nothing():
    names = ["9", "NA", "Zürich", "010", "a b", "1"]
    first, second = run(province()), run(province(names, [4, 2, 5, 0, 3, 1]))
    for name in "SIRD":
        np.testing.assert_allclose(second[name].sel(place=names), first[name], 1e-8, 1e-10)


def test_thousands_of_places_keep_their_distances_along_the_globe():
    random, count = np.random.default_rng(0), 2200
    lat, lon, people = random.uniform(36, 56, count), random.uniform(0, 28, count), random.lognormal(8, 1, count)
    contact, ill = {"kind": "kernel", "shape": "exponential", "length": 60}, 10.0 * (np.arange(count) == 0)
    space = {"kind": "places", "names": [f"p{k}" for k in range(count)], "population": people}
    space |= {"lat": lat.tolist(), "lon": lon.tolist()}
    result = run(sir(space, 1e-7, b=1, contact=contact, initial={"I": ill}))
    weights = kernel(contact, great_circles(lat, lon), 2)
    infections = 1e-7 * (people - ill) * (weights @ ill) / (weights @ people)
    assert result["cumulative"].sel(flow="infection")[-1] == pytest.approx(infections.sum(), rel=1e-5)


def test_italys_provinces_are_reached_in_the_order_of_2020(real_data, record_property):
    space = {"kind": "places", "table": str(real_data / "italy_mobility/provinces.csv")}
    space |= {"id": "prov_IDprov", "name": "prov_name", "population": "N"}
    space |= {"boundaries": str(real_data / "italy_boundaries/provinces.geojson")}
    commuters = str(real_data / "italy_mobility/commuters_derived.csv")
    contact = {"kind": "commuting", "flows": commuters, "stay_home": "2/3"}
    start = {"outbreaks": [{"at": "Lodi", "count": 10}], "output": {"arrival": 100}}
    arrival = run(sir(space, 180, 1, b=0.45, g=0.2, contact=contact, **start))["arrival"]
    cases = pd.read_csv(real_data / "italy_covid/provinces.csv", parse_dates=["data"])
    seen = cases[cases["totale_casi"] >= 100].groupby("codice_provincia")["data"].min().rank()
    seen = seen.reindex(arrival["place"].values.astype(int))
    assert len(seen) == 107
    correlation = spearmanr(arrival, seen.fillna(np.inf)).statistic
    record_property("spearman", f"{correlation:.4f}")
    assert correlation >= 0.81


@pytest.mark.parametrize(
    ("flow", "named"),
    [("66,Lodi,501", "Aquila|066"), ("066,Atlantis,5", "Atlantis"), ("066,7,5", '"7"'), ("Castro,066,5", "Castro")],
    ids=["more commuters than residents", "unknown", "ambiguous number", "ambiguous name"],
)
def test_flows_that_do_not_fit_are_refused_by_place(tmp_path, flow, named):
    places, flows = tmp_path / "places.csv", tmp_path / "flows.csv"
    places.write_text("id,name,population\n066,Aquila,500\n098,Lodi,900\n07,Castro,300\n007,Castro,200\n")
    flows.write_text(f"origin,destination,count\n098,066,10\n{flow}\n")
    space = {"kind": "places", "table": str(places)}
    with pytest.raises(epifront.InputError, match=named):
        run(sir(space, 1, b=1, contact={"kind": "commuting", "flows": str(flows)}))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"outbreaks": [{"at": "Atlantis", "count": 1}]}, "Atlantis"),
        ({"interventions": [{"where": ["A", "Atlantis"], "cordon": 1}]}, "Atlantis"),
        ({"initial": {"I": {"C": 1001}}}, '"C"'),
        ({"contact": {"kind": "commuting", "shares": np.diag([0.1, 1.2, 0.1], 1)}}, '"B"'),
    ],
)
def test_other_faults_name_the_place(change, named):
    with pytest.raises(epifront.InputError, match=named):
        run(four_cities(*[0.01] * 6) | change)

"""Groups, against worked values and the twin. Those among places are in ``test_places``."""

import numpy as np
import pytest
from populations.scenarios import assert_agrees, run, sir
from populations.twin import Twin


def test_two_ages():
    groups = {"names": ["young", "old"], "shares": [0.75, 0.25], "contacts": [[10, 1], [3, 2]]}
    result = run(sir({"population": 100_000}, 200, b=0.04, g=0.2, groups=groups, initial={"I": {"young": 5}}))
    np.testing.assert_allclose(result["R"][-1], [62025, 12548], 1e-4)


def test_closing_italys_schools(real_data):
    weights = {"household": 4.11, "school": 11.41, "work": 8.07, "community": 2.79}
    files = {name: str(real_data / f"contacts/Italy_country_level_F_{name}_setting_18.csv") for name in weights}
    ages, names = real_data / "contacts/Italy_country_level_age_distribution_18.csv", [f"g{k}" for k in range(18)]
    scenario = {
        "model": {"preset": "sir"},
        "parameters": {"r0": 2, "gamma": 0.2} | weights,
        "space": {"population": 1e6},
        "groups": {"names": names, "shares": str(ages), "contacts": files},
        "initial": {"I": 100},
        "interventions": [{"start": 15, "end": 60, "set": {"school": 0}}],
        "time": {"end": 120, "every": 15},
    }
    result = run(scenario)

    matrices = {name: np.loadtxt(file, delimiter=",") for name, file in files.items()}
    people = np.loadtxt(ages, delimiter=",")[:, 1]
    radius = np.abs(np.linalg.eigvals(sum(weights[name] * matrices[name] for name in weights))).max()
    groups = {"names": names, "shares": people / people.sum(), "contacts": matrices}
    plain = sir(scenario["space"], 120, b=2 * 0.2 / radius, g=0.2)
    plain = scenario | {"model": plain["model"], "parameters": plain["parameters"] | weights, "groups": groups}
    assert Twin(plain).r0() == pytest.approx(2)
    assert_agrees(result, plain, 1e-5)

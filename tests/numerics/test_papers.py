"""The scenarios of Sokolovsky, Melnikova and Rassadin, against values recomputed by other programs."""

import numpy as np
import pytest
from numerics.papers import example, total
from numerics.scenarios import front
from scipy.special import erf

CITY = 400 * np.pi


@pytest.fixture
def check(record_property):
    def close(found, expected, within):
        record_property("found", (np.asarray(found).tolist(), expected))
        np.testing.assert_allclose(found, expected, rtol=within)

    return close


def test_sokolovsky_city(check):
    ill = example("sokolovsky-city")["I"]
    check(ill.sel(x=0, y=0, time=[0.1, 0.5, 5], method="nearest"), [1.20147e-5, 3.60567e-6, 1.45594e-5], 3e-3)
    check(ill[-1].max() / ill[-1].min(), 1.4395, 1e-3)


def test_sokolovsky_square(check):
    ill = example("sokolovsky-square")["I"][-1]
    along, across = ((erf((1 - at) / 12**0.5) + erf((1 + at) / 12**0.5)) / 2 for at in (ill.y, ill.x))
    np.testing.assert_allclose(ill, along * across * np.exp(1.72), atol=5e-4)
    check(ill.max(), 0.560860, 1e-3)


def test_sokolovsky_radial(check):
    result = example("sokolovsky-radial")
    check([total(result, "I").max() / CITY, total(result, "S", 200) / CITY], [0.41226, 0.013231], 1e-3)
    check(result["peak_time"].interp(r=[0.005, 10, 19.995]), [81.70, 89.06, 98.60], 1e-3)


def test_sokolovsky_daytime(check):
    result = example("sokolovsky-daytime")
    check([total(result, "I", 40), result["R"].interp(time=60, x=6, y=0)], [35.042, 0.42313], 0.01)


def test_sokolovsky_quarantine(check):
    result = example("sokolovsky-quarantine")
    check(total(result, "I", [25, 55, 65]) / CITY, [5.1436e-4, 2.2808e-4, 2.4354e-3], 2e-3)
    check(result["I"].interp(time=[25, 55], r=15), [1.818e-6, 7.015e-6], 2e-3)


def test_sokolovsky_telegraph(check):
    result = example("sokolovsky-telegraph")
    check(total(result, "I", 30) / CITY, 7.8672e-5, 2e-3)
    check(result["I"][-1].interp(r=[0.005, 12, 15]), [1.1020e-3, 4.163e-6, 4.534e-8], 3e-3)


@pytest.mark.parametrize(
    ("name", "compartment", "behind", "slope", "reached"),
    [
        ("commuting", "I", 0.5, 0.15334, 29.155),
        ("front", "I", 0.5, 0.14008, 26.812),
        ("pulse", "R", 0.796812, 0.14004, 26.443),
    ],
)
def test_melnikova_waves(check, name, compartment, behind, slope, reached):
    field = example(f"melnikova-{name}")[compartment]
    early, late = (front(field.sel(time=time), behind / 2) for time in (100, 200))
    check([(late - early) / 100, late], [slope, reached], 2e-3)
    check(field[-1].interp(x=10), behind, 1e-4)


def test_melnikova_plane(check):
    """A ring lags behind 2 sqrt(gamma) t by 2 sqrt(gamma) ln t. The grid and the early time each add about 1%."""
    ill = example("melnikova-plane")["I"].interp(y=0)
    check((front(ill[30], 0.5) - front(ill[20], 0.5) + 0.2 * np.log(1.5)) / 10, 0.2, 0.025)


def test_melnikova_threshold(check):
    result = example("melnikova-threshold")
    ill, immune = (result[name] / result["population"] for name in "IR")
    check([ill[-1].max(), *immune[-1].interp(x=[0, 4])], [0.15306, 0.01731, 0.79641], 2e-3)
    check(ill.max("x").min(), 4.9e-7, 0.02)


def test_rassadin_drift(check):
    u = example("rassadin-drift")["I"] / 0.8
    rays = {time: u.sel(time=time).interp(y=4 - 4 * np.cos(time / 4)) for time in (4, 8, 12)}
    check([front(ray, 0.5) - time for time, ray in rays.items()], [17.0947, 28.6028, 38.2897], 3e-3)
    check([ray.interp(x=time) for time, ray in rays.items()], [0.933197, 0.998443, 0.999965], 3e-4)

"""The exponential, the logarithm and the random numbers in lanes, against NumPy and whole numbers."""

import numpy as np
import pytest

from epifront._native.elementary import exp_parts, log_ratio, twice_atanh
from epifront._native.kernel import kernel
from epifront._native.lanes import APART, SCRAMBLING, STRIDE, load, store, uniforms
from epifront._native.memory import WIDTH
from epifront._native.program import Program

KEY, TURN, COUNT = 0xFEDCBA9876543210, 3, 4000
RANDOM = np.random.default_rng(1)
EXPONENTS = np.r_[np.linspace(-700, 700, COUNT // 2), -np.geomspace(1e-300, 1, COUNT // 2 - 2), 0, -np.inf]
THIRDS = np.r_[np.linspace(-1 / 3, 1 / 3, COUNT // 2), np.geomspace(1e-300, 0.1, COUNT // 2)]
ABOVE = 10 ** RANDOM.uniform(-100, 100, COUNT)
BELOW = np.r_[10 ** RANDOM.uniform(-100, 100, COUNT // 2), ABOVE[COUNT // 2 :] * (1 + 1e-9)]
BRANCHES = np.r_[np.arange(COUNT - 1), 2.0**40]


@pytest.fixture(scope="module")
def found():
    @kernel
    def in_lanes(part, given, keys, results):
        for i in range(0, COUNT, WIDTH):
            power, small = exp_parts(load(given[0], i))
            store(results[0], i, power)
            store(results[1], i, small)
            store(results[2], i, twice_atanh(load(given[1], i)))
            store(results[3], i, log_ratio(load(given[2], i), load(given[3], i)))
            store(results[4], i, uniforms(keys[0], load(given[4], i), TURN))

    given, results = np.array([EXPONENTS, THIRDS, ABOVE, BELOW, BRANCHES]), np.zeros((5, COUNT))
    Program([(in_lanes.over(1, given, np.array([KEY], np.uint64), results),)]).run()
    return dict(zip(("power", "small", "atanh", "log", "uniform"), results, strict=True))


def test_the_exponential_also_keeps_the_digits_of_a_small_chance(found):
    power, small = found["power"], found["small"]
    np.testing.assert_allclose(power + power * small, np.exp(EXPONENTS.clip(-700)), rtol=1e-15)
    np.testing.assert_allclose((power - 1) + power * small, np.expm1(EXPONENTS), rtol=1e-15)


def test_the_logarithms(found):
    np.testing.assert_allclose(found["atanh"], 2 * np.arctanh(THIRDS), rtol=1e-13)
    far, close = np.split(found["log"], 2)
    np.testing.assert_allclose(far, np.log(ABOVE / BELOW)[: COUNT // 2], rtol=1e-13)
    np.testing.assert_allclose(close, -np.log1p(((BELOW - ABOVE) / ABOVE)[COUNT // 2 :]), rtol=1e-13)


def test_the_uniforms_are_splitmix64(found):
    def uniform(branch):
        word = (KEY + int(branch) * APART + TURN * STRIDE) % 2**64
        for shift, factor in SCRAMBLING:
            word = (word ^ word >> shift) * factor % 2**64
        return ((word >> 12) + 0.5) / 2**52

    np.testing.assert_array_equal(found["uniform"], list(map(uniform, BRANCHES)))

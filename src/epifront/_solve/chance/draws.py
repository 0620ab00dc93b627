"""Random numbers for kernels.

A stream is one word that counts up, and each number is a hash of it (SplitMix64). So a stream can be opened anywhere,
for any run, step and site. Large counts are drawn by Hörmann's transformed rejection (J. Stat. Comput. Simul. 46,
1993, and Insurance Math. Econom. 12, 1993), and small ones by inversion.
"""

from __future__ import annotations

import math

import numpy as np

from epifront._native.kernel import called, inlined
from epifront._native.lanes import APART, SCRAMBLING, STRIDE

_STRIDE, _APART = np.uint64(STRIDE), np.uint64(APART)
_FIRST, _SECOND = (np.uint64(factor) for _, factor in SCRAMBLING[:2])
_BY_INVERSION = 16.0  # the mean, up to which that is the quicker


@inlined
def scrambled(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * _FIRST
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return word ^ (word >> np.uint64(31))


@inlined
def branch(key: np.uint64, index: int) -> np.uint64:
    """The start of one of a key's streams."""
    return key + np.uint64(index) * _APART


@inlined
def uniform(stream: np.ndarray) -> float:
    """Above 0 and below 1."""
    stream[0] += _STRIDE
    return (np.int64(scrambled(stream[0]) >> np.uint64(12)) + 0.5) * 2.0**-52


@called
def some_of(stream: np.ndarray, count: float, chance: float) -> float:
    """A binomial draw."""
    if count <= 0 or chance <= 0:
        return 0.0
    if count == 1:
        return 1.0 if chance >= 1 or uniform(stream) < chance else 0.0
    if count * chance >= _BY_INVERSION or chance > 0.5:
        return _large_binomial(stream, count, chance)
    level = uniform(stream)
    return 0.0 if level < 1 - count * chance else _invert(level, count, chance, math.log1p(-chance))


@inlined
def _invert(level: float, count: float, chance: float, log_miss: float) -> float:
    term, odds, found = math.exp(count * log_miss), chance / (1 - chance), 0.0
    while level > term and found < count and term > 0:
        level -= term
        term *= odds * (count - found) / (found + 1)
        found += 1
    return found


@called
def _large_binomial(stream: np.ndarray, count: float, chance: float) -> float:
    if chance >= 1:
        return count
    p = min(chance, 1 - chance)
    found = (
        _invert(uniform(stream), count, p, math.log1p(-p)) if count * p < _BY_INVERSION else _reject(stream, count, p)
    )
    return found if p == chance else count - found


@inlined
def _reject(stream: np.ndarray, n: float, p: float) -> float:
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a, sure = -0.0873 + 0.0248 * b + 0.01 * p, 0.92 - 4.2 / b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + n * p + 0.5)
        if 0 <= k <= n:
            if edge >= 0.07 and v <= sure:
                return k
            mode = np.floor((n + 1) * p)
            ratio = (k - mode) * math.log(p / (1 - p)) - _log_rise(mode, k) - _log_rise(n - mode, n - k)
            if math.log(v * (2.83 + 5.1 / b) * spread / (a / edge**2 + b)) <= ratio:
                return k


@inlined
def _log_rise(low: float, high: float) -> float:
    """log(high! / low!), without the cancellation of two large numbers."""
    if min(low, high) < 12:
        return math.lgamma(high + 1) - math.lgamma(low + 1)
    rest = (1 / 12 - 1 / (360 * high * high)) / high - (1 / 12 - 1 / (360 * low * low)) / low
    return (high - low) * (math.log(high) - 1) + (low + 0.5) * math.log1p((high - low) / low) + rest


@called
def poisson(stream: np.ndarray, mean: float) -> float:
    if mean < _BY_INVERSION:
        level, term, found = uniform(stream), math.exp(-mean), 0.0
        while level > term > 0:
            level -= term
            found += 1
            term *= mean / found
        return found
    b, mode = 0.931 + 2.53 * math.sqrt(mean), np.floor(mean)
    a, sure = -0.059 + 0.02483 * b, 0.9277 - 3.6224 / (b - 2)
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= sure:
            return k
        if k >= 0 and (edge >= 0.013 or v <= edge):
            series = (1 / 12 - 1 / (360 * mode * mode)) / mode
            at_mode = (
                mode * math.log1p((mean - mode) / mode) + mode - mean - 0.5 * math.log(2 * math.pi * mode) - series
            )
            height = at_mode + (k - mode) * math.log(mean) - _log_rise(mode, k)
            if math.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)) <= height:
                return k

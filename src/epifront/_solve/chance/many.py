"""A binomial draw for each site, eight at a time, by the methods of ``draws``.

Sites are first listed by the method that suits them, so that no lane idles. A site's numbers come from a stream of its
own, whatever its place in a list.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from epifront._native.elementary import exp_parts, log_ratio, twice_atanh
from epifront._native.kernel import called, inlined
from epifront._native.lanes import (
    absolute,
    at_least,
    at_most,
    floor,
    greater,
    higher,
    highest_of,
    load,
    splat,
    sqrt,
    store,
    uniforms,
    where,
)
from epifront._native.memory import WIDTH
from epifront._solve.chance.draws import branch, some_of

COUNT, CHANCE, DRAWN, _FEW, _MANY = 0, 1, 2, 3, 7
ROWS = 11
"""Of the room that it takes: the counts, the chances and the draws, and two lists of site, count, chance and draw."""

_BY_INVERSION, _MOST = 12.0, 1e9  # a mean; and the count up to which the test of rejection keeps its digits


@called
def binomials(key: np.uint64, sites: int, room: np.ndarray, stream: np.ndarray) -> None:
    few = many = np.uint64(0)
    for site in range(sites):
        count, chance = room[COUNT, site], min(room[CHANCE, site], 1 - room[CHANCE, site])
        room[DRAWN, site], mean = 0.0, count * chance
        room[_FEW, few], room[_FEW + 1, few], room[_FEW + 2, few] = site, count, chance
        room[_MANY, many], room[_MANY + 1, many], room[_MANY + 2, many] = site, count, chance
        few += np.uint64((mean > 0) & (mean < _BY_INVERSION))
        many += np.uint64((mean >= _BY_INVERSION) & (count <= _MOST))
        if count > _MOST and mean >= _BY_INVERSION:
            stream[0] = branch(key, site)
            room[DRAWN, site] = some_of(stream, count, chance)
    _fill_up(room, _FEW, np.int64(few), 0.0)
    for i in range(0, np.int64(few), WIDTH):
        level = uniforms(key, load(room[_FEW], i), 1)
        store(room[_FEW + 3], i, _inverted(level, load(room[_FEW + 1], i), load(room[_FEW + 2], i)))
    for i in range(few):
        room[DRAWN, np.uint64(room[_FEW, i])] = room[_FEW + 3, i]
    turn = 1
    while many:
        _fill_up(room, _MANY, np.int64(many), 100.0)
        for i in range(0, np.int64(many), WIDTH):
            own = load(room[_MANY], i)
            u, v = uniforms(key, own, turn) - splat(0.5), uniforms(key, own, turn + 1)
            store(room[_MANY + 3], i, _tried(u, v, load(room[_MANY + 1], i), load(room[_MANY + 2], i)))
        left = np.uint64(0)
        for i in range(many):
            room[DRAWN, np.uint64(room[_MANY, i])] = drawn = room[_MANY + 3, i]
            room[_MANY, left], room[_MANY + 1, left] = room[_MANY, i], room[_MANY + 1, i]
            room[_MANY + 2, left] = room[_MANY + 2, i]
            left += np.uint64(drawn < 0)
        many, turn = left, turn + 2
    for i in range(0, sites, WIDTH):
        some = load(room[DRAWN], i)
        store(room[DRAWN], i, where(greater(load(room[CHANCE], i), splat(0.5)), load(room[COUNT], i) - some, some))


@inlined
def _fill_up(room: np.ndarray, first: int, length: int, count: float) -> None:
    store(room[first + 1], length, splat(count))
    store(room[first + 2], length, splat(0.5))


@inlined
def _inverted(level: Any, n: Any, p: Any) -> Any:
    one, (power, small) = splat(1.0), exp_parts(n * twice_atanh(p / (p - splat(2.0))))
    term, odds, found, k = power + power * small, p / (one - p), splat(0.0), 0.0
    while True:
        level = level - term
        going = greater(level, splat(0.0)) * greater(term, splat(1e-30)) * greater(n, splat(k))
        if not highest_of(going):
            return found
        for again in range(3):  # a look at all lanes takes longer than a term
            found, term = found + going, term * (odds * (n - splat(k)) * splat(1 / (k + 1)))
            k += 1
            if again < 2:
                level = level - term
                going = going * greater(level, splat(0.0)) * greater(n, splat(k))


@inlined
def _tried(u: Any, v: Any, n: Any, p: Any) -> Any:
    """One round of transformed rejection: the draw, or −1."""
    zero, half, one = splat(0.0), splat(0.5), splat(1.0)
    spread, odds, edge = sqrt(n * p * (one - p)), p / (one - p), half - absolute(u)
    b = splat(1.15) + splat(2.53) * spread
    a = splat(-0.0873) + splat(0.0248) * b + splat(0.01) * p
    drawn, mode = floor((splat(2.0) * a / edge + b) * u + n * p + half), floor((n + one) * p)
    within = at_least(drawn, zero) * at_most(drawn, n)
    k = where(within, drawn, mode)
    rest, rest_at_mode = n - k + one, n - mode + one
    height = (mode + half) * log_ratio(mode + one, odds * rest_at_mode) + (n + one) * log_ratio(rest_at_mode, rest)
    height = height + (k + half) * log_ratio(rest * odds, k + one)
    height = height + _stirling(mode + one) + _stirling(rest_at_mode) - _stirling(k + one) - _stirling(rest)
    level = log_ratio(v * (splat(2.83) * b + splat(5.1)) * spread * edge * edge, b * (a + b * edge * edge))
    return where(within * at_most(level, height), drawn, -one)


@inlined
def _stirling(x: Any) -> Any:
    """What Stirling's formula lacks of log Γ(x)."""
    inverse = splat(1.0) / higher(x, splat(1.0))
    square = inverse * inverse
    series = inverse * (
        splat(1 / 12) - square * (splat(1 / 360) - square * (splat(1 / 1260) - square * splat(1 / 1680)))
    )
    return where(greater(x, splat(1.0)), series, splat(0.08106146679532726))

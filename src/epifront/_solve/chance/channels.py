"""People who pass through a channel: where they arrive, and how they are counted."""

from __future__ import annotations

import numpy as np

from epifront._native.kernel import called, inlined
from epifront._native.pointers import array_at
from epifront._solve.chance.draws import some_of, uniform
from epifront._solve.chance.layout import (
    BY_SITE,
    CORDONED,
    COUNTER,
    FIRST,
    FLOW,
    OTHER_COUNTER,
    PERIOD,
    RATE,
    ROUTES,
    RUNNING,
    TARGET,
    TO,
    Model,
)


@inlined
def set_rate(channels: np.ndarray, channel: int, site: int, rate: float) -> None:
    array_at(channels[channel, RATE], (1,), np.float64)[site] = rate


@inlined
def rate_at(channels: np.ndarray, channel: int, site: int) -> float:
    return array_at(channels[channel, RATE], (1,), np.float64)[np.uint64(site * channels[channel, BY_SITE])]


@inlined
def links(routes: np.ndarray, route: int, site: int) -> tuple[int, int]:
    """The first of a site's links, and the end of them."""
    first, own = array_at(routes[route, FIRST], (1,), np.int64), site % routes[route, PERIOD]
    return first[own], first[own + 1]


@inlined
def destination(routes: np.ndarray, route: int, site: int, link: int) -> int:
    return site - site % routes[route, PERIOD] + array_at(routes[route, TO], (1,), np.int64)[link]


@inlined
def running(routes: np.ndarray, route: int, link: int) -> float:
    """The share of a site's links up to and with this one."""
    return array_at(routes[route, RUNNING], (1,), np.float64)[link]


@inlined
def passing(cordons: np.ndarray, site: int, other: int) -> float:
    share = 1.0
    for cordon in range(len(cordons)):
        inside = array_at(cordons[cordon, 0], (1,), np.float64)
        if inside[site] != inside[other]:
            share *= 1 - array_at(cordons[cordon, 1], (1,), np.float64)[site]
    return share


@inlined
def send(
    model: Model, channel: int, site: int, count: float, into: np.ndarray, people: np.ndarray, passed: np.ndarray,
    stream: np.ndarray,
) -> None:  # fmt: skip
    """They have left their source, and arrive in ``into``."""
    channels = model.channels
    target, route = channels[channel, TARGET], channels[channel, ROUTES]
    if route >= 0:
        _scatter(model.routes, model.cordons, route, site, count, into[target], stream)
        return
    if target >= 0:
        into[target, site] += count
    if channels[channel, FLOW] >= 0:
        passed[channels[channel, FLOW]] += count
    for column in (COUNTER, OTHER_COUNTER):
        if channels[channel, column] >= 0:
            people[channels[channel, column], site] += count


@called
def _scatter(
    routes: np.ndarray, cordons: np.ndarray, route: int, site: int, count: float, into: np.ndarray, stream: np.ndarray
) -> None:
    link, end = links(routes, route, site)
    before = 0.0
    while count > 0 and link < end:
        if 4 * count < end - link:  # one by one
            level, chosen, high, taken = before + (1 - before) * uniform(stream), link, end - 1, 1.0
            while chosen < high:
                middle = (chosen + high) // 2
                chosen, high = (middle + 1, high) if running(routes, route, middle) < level else (chosen, middle)
        else:
            share = 1.0 if link == end - 1 else (running(routes, route, link) - before) / (1 - before)
            chosen, taken, before = link, some_of(stream, count, share), running(routes, route, link)
            link += 1
        other, through = destination(routes, route, site, chosen), taken
        if routes[route, CORDONED] and taken:
            through = some_of(stream, taken, passing(cordons, site, other))
        into[other] += through
        into[site] += taken - through
        count -= taken

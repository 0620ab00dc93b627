"""A leap: all the events of some channels in one step.

Each person leaves a row with the chance that its rates give over the step, and the exits share those who leave.
Newcomers may move on within the step.
"""

from __future__ import annotations

import math

import numpy as np

from epifront._native.kernel import called, inlined
from epifront._solve.chance.channels import destination, links, passing, rate_at, running, send
from epifront._solve.chance.draws import binomial, branch, poisson, scrambled, some_of
from epifront._solve.chance.layout import CORDONED, KEY, LEAP, ROUTES, STEP, TARGET, Batch, Model, Work


@called
def drift(model: Model, work: Work, people: np.ndarray, time: float, kind: int) -> None:
    """Add to ``fresh`` what the channels of a kind are expected to change in this time."""
    channels, change, volume, rows = model.channels, work.fresh, model.volume, len(model.first) - 2
    for row in range(rows + 1):
        for channel in range(model.first[row], model.first[row + 1]):
            if work.leaping[channel] != kind:
                continue
            target, route = channels[channel, TARGET], channels[channel, ROUTES]
            for site in range(len(volume)):
                there = people[row, site] if row < rows else volume[site]
                rate = rate_at(channels, channel, site)
                if there == 0 or not rate > 0:
                    continue
                moved = there * rate * time
                if row < rows:
                    moved /= 1 + rate * time
                    change[row, site] -= moved
                if route >= 0:
                    _drift_away(model, route, site, moved, change[row])
                elif target >= 0:
                    change[target, site] += moved


@inlined
def _drift_away(model: Model, route: int, site: int, moved: float, change: np.ndarray) -> None:
    routes, before = model.routes, 0.0
    first, end = links(routes, route, site)
    for link in range(first, end):
        other, part = destination(routes, route, site, link), moved * (running(routes, route, link) - before)
        through = part * passing(model.cordons, site, other) if routes[route, CORDONED] else part
        change[other] += through
        change[site] += part - through
        before = running(routes, route, link)


@called
def leap(model: Model, work: Work, batch: Batch, run: int, step: float, kind: int) -> None:
    """Of the channels of one kind. With a fixed step, nobody moves on."""
    people, passed, keys = batch.people[run], batch.passed[run], batch.keys[run]
    keys[LEAP] += np.uint64(1)
    key = scrambled(branch(keys[KEY], keys[LEAP]))
    fresh, stream, volume, rows = work.fresh, work.stream, model.volume, len(model.first) - 2
    for row in range(rows):
        _leave(model, work, row, people, fresh, people, passed, step, key, kind, False)
    for channel in range(model.first[rows], model.first[rows + 1]):
        born = scrambled(branch(key, model.first[rows] - channel - 2))
        for site in range(len(volume) if work.leaping[channel] == kind else 0):
            mean = rate_at(model.channels, channel, site) * volume[site] * step
            if mean > 0:
                stream[0] = branch(born, site)
                send(model, channel, site, poisson(stream, mean), fresh, people, passed, stream)
    for row in range(rows):
        if not model.limits[STEP]:
            _leave(model, work, row, fresh, people, people, passed, step, scrambled(branch(key, -1)), kind, True)
        for site in range(len(volume)):
            people[row, site] += fresh[row, site]
            fresh[row, site] = 0.0


@called
def _leave(
    model: Model, work: Work, row: int, source: np.ndarray, into: np.ndarray, people: np.ndarray, passed: np.ndarray,
    step: float, key: np.uint64, kind: int, newcomers: bool,
) -> None:  # fmt: skip
    channels, leaping, stream, sites = model.channels, work.leaping, work.stream, len(model.volume)
    low, high = model.first[row], model.first[row + 1]
    while low < high and leaping[high - 1] != kind:
        high -= 1
    known = chance = log_miss = 0.0
    for site in range(sites if low < high else 0):
        count = source[row, site]
        if count == 0:
            continue
        total, hopping, last = 0.0, 0.0, low
        for channel in range(low, high):
            rate = rate_at(channels, channel, site)
            if leaping[channel] == kind and rate > 0:
                total, hopping, last = total + rate, hopping + rate * (channels[channel, ROUTES] >= 0), channel
        if not total:
            continue
        if total != known:
            known, x = total, total * step
            chance, log_miss = x * (1 - x / 2 * (1 - x / 3 * (1 - x / 4))) if x < 1e-3 else -math.expm1(-x), -x
            if newcomers:  # so that a stay keeps its mean, or for those who hop the number of hops does
                chance = min(1.0, 1 - chance / x + hopping / total * min(x, 1.0) ** 2 / 4)
                log_miss = math.log1p(-min(chance, 0.5))
        stream[0] = branch(key, row * sites + site)
        leaving = binomial(stream, count, chance, log_miss)
        source[row, site] = count - leaving
        for channel in range(low, last + 1 if leaving else low):
            rate = rate_at(channels, channel, site)
            if leaving and leaping[channel] == kind and rate > 0:
                taken = leaving if channel == last else some_of(stream, leaving, rate / total)
                total, leaving = total - rate, leaving - taken
                if taken:
                    send(model, channel, site, taken, into, people, passed, stream)

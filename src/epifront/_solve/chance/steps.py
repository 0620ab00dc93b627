"""The steps of a run by chance.

A channel whose source or target holds few people fires event by event, when its integrated rate has used up an
exponential wait. The others leap from one such event to the next, by no more than the accuracy allows. With no
channel that leaps this is Gillespie's exact method.

Infections leap between two halves of all other changes, at the rates of those who are then really infectious. So
not only means are of second order, but also the variance that decides whether a few cases die out.
"""

from __future__ import annotations

import math

import numpy as np

from epifront._native.kernel import called, inlined, kernel
from epifront._native.pointers import call
from epifront._solve.chance import layout as at
from epifront._solve.chance.channels import rate_at, send, set_rate
from epifront._solve.chance.draws import uniform
from epifront._solve.chance.layout import Batch, Model, Work
from epifront._solve.chance.leap import drift, leap

_MOST_PEOPLE = 4e15  # whole numbers end near here
_PATIENCE = 20_000_000  # sites × steps, after which Python gets a turn


@kernel
def advance(part: int, model: tuple, work: tuple, batch: tuple, saved: tuple, runs: np.ndarray) -> None:
    """Take some runs to their ends, or until their status says why not. The first of ``runs`` is their number.

    If ``saved`` has room, it gets each run as it was before its last leap, with the status GOING.
    """
    whole, space, each, earlier = Model(*model), Work(*work), Batch(*batch), Batch(*saved)
    patience = _PATIENCE // (len(whole.volume) + 20) + 1
    for run in runs[1 : 1 + runs[0]]:
        clock, tally = each.clock[run], each.tally[run]
        if tally[at.STATUS] == at.JUMPED:
            _track(whole, each, run, clock[at.NOW])
        tally[at.STATUS] = at.GOING
        while tally[at.STATUS] == at.GOING and patience > 0:
            patience -= 1
            tally[at.STATUS] = _step(whole, space, each, earlier, run)


@inlined
def _step(model: Model, work: Work, batch: Batch, saved: Batch, run: int) -> int:
    people, clock, keys, tally = batch.people[run], batch.clock[run], batch.keys[run], batch.tally[run]
    t, limits, channels = clock[at.NOW], model.limits, len(model.channels)
    if t < clock[at.END] or len(saved.clock):
        _evaluate(model, work, people, t, 0.0)
        if work.sums[-2] or work.sums[-1]:
            return at.BROKEN if work.sums[-2] else at.ALARMED
    if len(saved.clock):
        saved.tally[run, at.STATUS] = at.ARRIVED
    if t >= clock[at.END]:
        return at.ARRIVED
    step, rare, leaps = _choose(model, work)
    if not step > 0:
        return at.UNBOUNDED
    left = clock[at.END] - t
    if step >= left * (1 - 1e-9):
        step = left
    elif leaps and not limits[at.STEP]:
        step = left / np.ceil(left / step - 1e-9)
    fires = rare > 0 and clock[at.WAIT] < rare * step
    step = max(clock[at.WAIT], 0.0) / rare if fires else step
    if not limits[at.STEP] and (leaps or limits[at.LONGEST_WAIT] < np.inf) and step > 0:
        shorter = _to_the_middle(model, work, people, t, step, leaps)
        fires, step = fires and shorter == step, shorter
    if leaps and step > 0:
        if len(saved.clock) and not (fires or limits[at.STEP]):
            _save(batch, saved, run)
        _leap_in_turn(model, work, batch, run, t, step)
        tally[at.LEAPS] += 1
    rare = 0.0
    for channel in range(channels):
        rare += 0.0 if work.leaping[channel] else work.sums[channel]
    clock[at.WAIT] -= rare * step
    clock[at.NOW] = clock[at.END] if step >= left else t + step
    if fires and rare > 0:
        stream = keys[at.EVENT_STREAM :]
        _fire(model, work, people, batch.passed[run], rare, stream)
        clock[at.WAIT] -= math.log(uniform(stream))
        tally[at.EVENTS] += 1
    elif fires:
        clock[at.WAIT] = max(clock[at.WAIT], 1e-3)  # the rate has ended, and must not hold the run at this time
    _track(model, batch, run, clock[at.NOW] if fires or limits[at.STEP] else t + step / 2)
    return at.GOING


@called
def _save(batch: Batch, saved: Batch, run: int) -> None:
    for to, values in ((saved.people[run], batch.people[run]), (saved.tracks[run], batch.tracks[run])):
        for row in range(len(to)):
            for site in range(to.shape[1]):
                to[row, site] = values[row, site]
    for line, numbers in ((saved.passed[run], batch.passed[run]), (saved.clock[run], batch.clock[run])):
        for index in range(len(line)):
            line[index] = numbers[index]
    saved.tally[run, at.STATUS] = at.GOING


@called
def _evaluate(model: Model, work: Work, people: np.ndarray, t: float, share: float) -> None:
    """The rates with this share of the drift added to the people."""
    seen, fresh, per_volume, sums, folded = work.seen, work.fresh, model.per_volume, work.sums, work.folded
    for row in range(len(model.first) - 2):
        for site in range(len(per_volume)):
            there = people[row, site] + share * fresh[row, site]
            seen[row, site] = (there if there > 0 else 0.0) * per_volume[site]
    for index in range(len(work.time)):
        work.time[index] = t
    for task in range(len(work.tasks)):
        call(work.tasks[task, 0], work.tasks[task, 1], work.tasks[task, 2])
    highest = len(sums) - len(model.channels) - 2
    for index in range(len(sums)):
        found = 0.0
        for part in range(len(folded)):
            found = found + folded[part, index] if index < highest else max(found, folded[part, index])
        sums[index] = found


@inlined
def _choose(model: Model, work: Work) -> tuple[float, float, bool]:
    """Marks the channels that leap. Returns the longest step, the others' events a day, and whether any leaps.

    In a leap, no row loses or gains more than a small share of its people.
    """
    channels, limits, sums, count = model.channels, model.limits, work.sums, len(model.channels)
    totals, few = sums[2 * count :], limits[at.FEW]
    rare, fastest, leaps = 0.0, 0.0, False
    for channel in range(count):
        source, target = channels[channel, at.SOURCE], channels[channel, at.TARGET]
        fewest = min(totals[source] if source >= 0 else np.inf, totals[target] if target >= 0 else np.inf)
        kind = at.INFECTING if channels[channel, at.INFECTION] >= 0 and not limits[at.STEP] else at.CHANGING
        work.before[channel], work.leaping[channel] = sums[channel], kind if fewest > few - 0.5 else at.RARE
        rare += 0.0 if work.leaping[channel] else sums[channel]
        leaps = leaps or (work.leaping[channel] != 0 and sums[channel] > 0)
        fastest = max(fastest, sums[channel - count - 2] if work.leaping[channel] else 0.0)
    for row in range(len(model.first) - 2):
        if not totals[row] < _MOST_PEOPLE:
            return 0.0, 0.0, False
        leaving = arriving = 0.0
        for channel in range(count if leaps else 0):
            if sums[channel] > 0 and work.leaping[channel] and channels[channel, at.SOURCE] == row:
                leaving += sums[count + channel] / sums[channel]
            elif channels[channel, at.TARGET] == row and work.leaping[channel]:
                arriving += sums[channel]
        fastest = max(fastest, leaving, arriving / max(totals[row], 1.0))
    if limits[at.STEP]:
        return limits[at.STEP], 0.0, leaps
    return min(limits[at.ACCURACY] / fastest, limits[at.LONGEST]) if leaps else limits[at.LONGEST_WAIT], rare, leaps


@inlined
def _to_the_middle(model: Model, work: Work, people: np.ndarray, t: float, step: float, leaps: bool) -> float:
    """Evaluate the rates there, in a step that is shortened until they are near enough to those at its start."""
    accuracy, timed = model.limits[at.ACCURACY], model.limits[at.LONGEST_WAIT] < np.inf
    slack, shortest = 1.0 if leaps else accuracy**3, 1e-6 * step  # the slack is in events
    for middle in range(0 if timed else 1, 2):  # time alone is looked at up to the end, where a pulse may have its top
        for kind in range(at.CHANGING, at.INFECTING + 1 if leaps and middle else 0):
            drift(model, work, people, step / 2, kind)
        whole = step
        while True:
            _evaluate(model, work, people, t + step / (1 + middle), step / whole)
            excess = 4.0 if work.sums[-2] else 0.0
            for channel in range(len(model.channels)):
                before = work.before[channel] * step
                excess = max(excess, abs(work.sums[channel] * step - before) / (accuracy * before + slack))
            if not excess > 1 or step < shortest:
                break
            step *= max(0.1, 0.8 / excess)
    _clear(work.fresh)
    return step


@inlined
def _clear(values: np.ndarray) -> None:
    for row in range(len(values)):
        for site in range(values.shape[1]):
            values[row, site] = 0.0


@inlined
def _leap_in_turn(model: Model, work: Work, batch: Batch, run: int, t: float, step: float) -> None:
    """The rates are those expected at the middle. Where the newly infected infect at once, the infections' second half
    makes up for what the first fell short by (Anderson and Mattingly, Commun. Math. Sci. 9, 2011)."""
    channels, people, infects = model.channels, batch.people[run], False
    for channel in range(len(channels)):
        infects = infects or (work.leaping[channel] == at.INFECTING and work.sums[channel] > 0)
    for turn in range(1 if not infects else 4 if model.breeds else 3):
        kind = at.CHANGING if turn == 0 or turn == 2 + model.breeds else at.INFECTING
        if kind == at.INFECTING:
            if not model.breeds:
                drift(model, work, people, step / 2, kind)
            _evaluate(model, work, people, t + step / 2, 1.0)
            _clear(work.fresh)
        for channel in range(len(channels) if kind == at.INFECTING and model.breeds else 0):
            earlier, is_own = work.earlier[channels[channel, at.INFECTION]], work.leaping[channel] == kind
            for site in range(len(earlier) if is_own and channels[channel, at.BY_SITE] else 0):
                rate = rate_at(channels, channel, site)
                if turn == 2:
                    set_rate(channels, channel, site, max(2 * rate - earlier[site], 0.0))
                earlier[site] = rate
        halved = infects and (kind == at.CHANGING or model.breeds)
        leap(model, work, batch, run, step / 2 if halved else step, kind)


@inlined
def _fire(model: Model, work: Work, people: np.ndarray, passed: np.ndarray, rare: float, stream: np.ndarray) -> None:
    """One event: its channel by the events a day, and then its site."""
    channels, level, channel = model.channels, rare * uniform(stream), -1
    for each in range(len(channels)):
        if level > 0 and not work.leaping[each] and work.sums[each] > 0:
            channel, level = each, level - work.sums[each]
    source, total, site = channels[channel, at.SOURCE], 0.0, -1
    there = people[source] if source >= 0 else model.volume
    for each in range(len(there)):
        total += there[each] * max(rate_at(channels, channel, each), 0.0) if there[each] else 0.0
    level = total * uniform(stream)
    for each in range(len(there)):
        weight = there[each] * rate_at(channels, channel, each)
        if weight > 0:
            site, level = each, level - weight
            if level <= 0:
                break
    if site >= 0:
        if source >= 0:
            people[source, site] -= 1
        send(model, channel, site, 1.0, people, people, passed, stream)


@called
def _track(model: Model, batch: Batch, run: int, arrived: float) -> None:
    people, tracks, clock, seeded = batch.people[run], batch.tracks[run], batch.clock[run], batch.seeded[run]
    total, now = 0.0, clock[at.NOW]
    for site in range(people.shape[1]):
        infectious = 0.0
        for row in model.infectious:
            infectious += people[row, site]
        total += infectious
        if infectious > tracks[at.HIGHEST, site]:
            tracks[at.HIGHEST, site], tracks[at.HIGHEST_TIME, site] = infectious, now
        if math.isnan(tracks[at.ARRIVAL, site]):
            ever = seeded[site]
            for row in model.ever:
                ever += people[row, site]
            if ever >= model.threshold:
                tracks[at.ARRIVAL, site] = arrived
    if total > clock[at.PEAK]:
        clock[at.PEAK], clock[at.PEAK_TIME] = total, now

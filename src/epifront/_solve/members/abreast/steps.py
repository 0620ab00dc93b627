"""The steps of ``dormand_prince``, from one stop to the next.

Each lane has its own time and step, and takes no notice of the others. Errors are measured as ``Gauge`` does. Outputs
come from the method's interpolant of fourth order.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from epifront._native.kernel import called, inlined, kernel
from epifront._native.lanes import (
    absolute,
    at_least,
    at_most,
    flushed,
    greater,
    higher,
    highest_of,
    lane,
    less,
    load,
    lower,
    splat,
    sqrt,
    store,
    where,
)
from epifront._native.memory import WIDTH
from epifront._native.pointers import array_at, call
from epifront._solve.dormand_prince import BULGE, ERROR, TIMES, WEIGHTS

FINE, FAILED, TOO_HARD = range(3)
STEP, WRITTEN, STATUS, ATTEMPTS = range(4)  # what is kept of each member between stops
WATCH = 7  # the routine after those of the seven stages

_MOST_ATTEMPTS = 20_000.0


class Model(NamedTuple):
    """Routines read ``clock``, and ``trial`` or ``within``. They write a row of ``slopes``, or ``people``."""

    first_call: np.ndarray
    calls: np.ndarray
    constants: np.ndarray
    """For each: where it is, the steps to the next member and site there, where it goes, and its sites."""
    infected: np.ndarray
    seen: np.ndarray
    """The rows that watches read."""
    sums: tuple
    """For each unit, the places in ``people`` that it sums."""
    times: np.ndarray
    settings: np.ndarray
    """The tolerance, an instant, the longest step, and the least that a row of people may hold."""
    sites: int


class Work(NamedTuple):
    now: np.ndarray
    trial: np.ndarray
    within: np.ndarray
    slopes: np.ndarray
    """By stage and row. The last row flags a broken limit."""
    people: np.ndarray
    clock: np.ndarray
    own: np.ndarray
    """Room for a few vectors."""
    norms: np.ndarray


class Batch(NamedTuple):
    """By member."""

    state: np.ndarray
    kept: np.ndarray
    span: np.ndarray
    """From when to when, and the time before which outputs are written."""
    outputs: np.ndarray
    highest: np.ndarray


@kernel
def advance(part: int, model: tuple, work: tuple, where_batch: np.ndarray) -> None:
    m, w = Model(*model), Work(*work)
    members, rows, units = where_batch[5], len(w.now), len(m.sums[0]) - 1
    batch = Batch(
        array_at(where_batch[0], (members, rows, m.sites), np.float64),
        array_at(where_batch[1], (members, 4), np.float64),
        array_at(where_batch[2], (members, 3), np.float64),
        array_at(where_batch[3], (members, len(m.times) - 1, units), np.float64),
        array_at(where_batch[4], (members, units), np.float64),
    )
    for first in range(0, members, WIDTH):
        _fetch(m, w, batch, first)
        _march(m, w, batch, first)
        for k in range(min(WIDTH, members - first)):
            for row in range(rows):
                for site in range(m.sites):
                    batch.state[first + k, row, site] = w.now[row, site * WIDTH + k]


@called
def _fetch(m: Model, w: Work, batch: Batch, first: int) -> None:
    """Spare lanes repeat the last member."""
    for k in range(WIDTH):
        member = min(first + k, len(batch.state) - 1)
        for index in range(len(m.constants)):
            source, target = (
                array_at(m.constants[index, 0], (1,), np.float64),
                array_at(m.constants[index, 3], (1,), np.float64),
            )
            for site in range(m.constants[index, 4]):
                target[site * WIDTH + k] = source[member * m.constants[index, 1] + site * m.constants[index, 2]]
        for row in range(len(w.now)):
            for site in range(m.sites):
                w.now[row, site * WIDTH + k] = w.trial[row, site * WIDTH + k] = batch.state[member, row, site]
        for column in range(4):
            w.own[column, k] = batch.kept[member, column]
        for column in range(3):
            w.own[4 + column, k] = batch.span[member, column]


@inlined
def _run(m: Model, routine: int) -> None:
    for index in range(m.first_call[routine], m.first_call[routine + 1]):
        for part in range(m.calls[index, 2]):
            call(m.calls[index, 0], part, m.calls[index, 1])


@called
def _march(m: Model, w: Work, batch: Batch, first: int) -> None:
    zero, one = splat(0.0), splat(1.0)
    wanted, status, attempts = load(w.own[STEP], 0), load(w.own[STATUS], 0), load(w.own[ATTEMPTS], 0)
    t, end = load(w.own[4], 0), load(w.own[5], 0)
    _observe(m, w, batch, first, t, zero, t + splat(m.settings[1]), one)
    store(w.clock, 0, t)
    _run(m, 0)
    status = where(status, status, _broken(m, w, 0) * splat(float(FAILED)))
    while True:
        going = less(t, end) * at_most(status, zero)
        if not highest_of(going):
            break
        step, left = lower(wanted, splat(m.settings[2])), end - t
        is_last = at_least(step * splat(1.01), left)
        step = where(going, where(is_last, left, step), zero)
        for stage in range(1, 7):
            _prepare(m, w, stage, step)
            store(w.clock, 0, t + splat(TIMES[stage]) * step)
            _run(m, stage)
        error = _error(m, w, step) / splat(m.settings[0])
        broken = _broken(m, w, 6)
        taken = going * at_most(error, one) * (one - broken)
        root = sqrt(sqrt(sqrt(error + splat(1e-30))))  # the power 3/16 is near enough to 1/5
        growth = where(broken, splat(0.2), lower(higher(splat(0.85) / (root * sqrt(root)), splat(0.2)), splat(5.0)))
        wanted = where(going, where(taken * is_last, higher(step * growth, wanted), step * growth), wanted)
        reached = where(taken, where(is_last, end, t + step), t)
        _observe(m, w, batch, first, t, step, where(taken, reached, splat(-1e300)), zero)
        _accept(m, w, taken)
        t, attempts = reached, attempts + going
        stuck = going * (one - taken) * less(step, splat(m.settings[1]))
        status = where(stuck * broken, splat(float(FAILED)), status)
        status = where(
            stuck * (one - broken) + greater(attempts, splat(_MOST_ATTEMPTS)), splat(float(TOO_HARD)), status
        )
    _observe(m, w, batch, first, t, zero, splat(-1e300), one)
    for k in range(min(WIDTH, len(batch.kept) - first)):
        kept = batch.kept[first + k]
        kept[STEP], kept[STATUS], kept[ATTEMPTS] = lane(wanted, k), lane(status, k), lane(attempts, k)
        kept[WRITTEN] = w.own[WRITTEN, k]


@inlined
def _prepare(m: Model, w: Work, stage: int, step: Any) -> None:
    pitch, plane = w.now.shape[1], w.slopes.shape[1] * w.slopes.shape[2]
    for row in range(len(w.now)):
        for i in range(row * pitch, row * pitch + m.sites * WIDTH, WIDTH):
            slope = splat(0.0)
            for earlier in range(stage):
                slope = slope + splat(WEIGHTS[stage, earlier]) * load(w.slopes, earlier * plane + i)
            store(w.trial, i, load(w.now, i) + step * slope)


@inlined
def _combined(w: Work, weights: np.ndarray, i: int) -> Any:
    plane, slope = w.slopes.shape[1] * w.slopes.shape[2], splat(0.0)
    for stage in range(7):
        slope = slope + splat(weights[stage]) * load(w.slopes, stage * plane + i)
    return slope


@inlined
def _broken(m: Model, w: Work, stage: int) -> Any:
    flags = splat(0.0)
    for i in range(0, m.sites * WIDTH, WIDTH):
        flags = flags + load(w.slopes[stage, len(w.now)], i)
    return where(flags, splat(1.0), splat(0.0))


@inlined
def _error(m: Model, w: Work, step: Any) -> Any:
    """Not a number, or too large, if the step went astray or made people negative."""
    zero, pitch = splat(0.0), w.now.shape[1]
    everyone = infected = negative = error = zero
    for row in range(len(m.infected)):
        errors = size = zero
        for i in range(row * pitch, row * pitch + m.sites * WIDTH, WIDTH):
            new = load(w.trial, i)
            errors, size = (
                errors + absolute(_combined(w, ERROR, i)),
                size + higher(absolute(load(w.now, i)), absolute(new)),
            )
            negative = negative + higher(splat(m.settings[3]) - new, zero)
        store(w.norms[row], 0, errors)
        store(w.norms[row], WIDTH, size)
        everyone, infected = everyone + size, infected + splat(m.infected[row]) * size
    for row in range(len(m.infected)):
        floor = splat(1e-9) * infected + splat(1e-12 * (1 - m.infected[row])) * everyone + splat(1e-80)
        size = load(w.norms[row], WIDTH) + floor
        error = higher(load(w.norms[row], 0) / size, error)
        for i in range(row * pitch, row * pitch + m.sites * WIDTH * (m.sites > 1), WIDTH):
            own = higher(absolute(load(w.now, i)), absolute(load(w.trial, i))) + splat(1e-3 / m.sites) * size
            error = higher(absolute(_combined(w, ERROR, i)) / (splat(30.0) * own), error)
    sound = at_most(negative, splat(1e-15) * everyone) * less(everyone, splat(1e150))
    return where(sound, step * error, splat(1e300))


@inlined
def _accept(m: Model, w: Work, taken: Any) -> None:
    pitch, last = w.now.shape[1], 6 * w.slopes.shape[1] * w.slopes.shape[2]
    for row in range(len(w.now)):
        least = splat(m.settings[3] if row < len(m.infected) else -np.inf)
        for i in range(row * pitch, row * pitch + m.sites * WIDTH, WIDTH):
            store(w.now, i, where(taken, higher(least, flushed(load(w.trial, i))), load(w.now, i)))
            store(w.slopes, i, where(taken, load(w.slopes, last + i), load(w.slopes, i)))


@inlined
def _observe(m: Model, w: Work, batch: Batch, first: int, t: Any, step: Any, until: Any, at_rest: Any) -> None:
    """Write the outputs up to ``until``. With ``at_rest`` there is no step, and the state counts as it is."""
    lanes, again = min(WIDTH, len(batch.kept) - first), lane(at_rest, 0) != 0
    while True:
        for k in range(WIDTH):
            w.own[7, k] = m.times[np.uint64(w.own[WRITTEN, k])]
        due = at_most(load(w.own[7], 0), until) * less(load(w.own[7], 0), load(w.own[6], 0))
        if not (again or highest_of(due)):
            return
        _look(m, w, t, step, where(due * (splat(1.0) - at_rest), (load(w.own[7], 0) - t) / step, splat(0.0)), at_rest)
        store(w.own[7], 0, due)
        firsts, places = m.sums
        for unit in range(len(firsts) - 1):
            people = splat(0.0)
            for index in range(firsts[unit], firsts[unit + 1]):
                people = people + load(w.people, places[index])
            store(w.own[8], 0, people)
            for k in range(lanes):
                member, value = np.uint64(first + k), w.own[8, k]
                if w.own[7, k]:
                    batch.outputs[member, np.uint64(w.own[WRITTEN, k]), unit] = value
                if again and not value <= batch.highest[member, unit]:
                    batch.highest[member, unit] = value
        store(w.own[WRITTEN], 0, load(w.own[WRITTEN], 0) + due)
        again = False


@called
def _look(m: Model, w: Work, t: Any, step: Any, share: Any, at_rest: Any) -> None:
    pitch, last, rest = w.now.shape[1], 6 * w.slopes.shape[1] * w.slopes.shape[2], splat(1.0) - share
    for row in m.seen:
        for i in range(row * pitch, row * pitch + m.sites * WIDTH, WIDTH):
            old = load(w.now, i)
            rise = load(w.trial, i) - old
            bend = step * load(w.slopes, i) - rise
            twist = rise - step * load(w.slopes, last + i) - bend + rest * step * _combined(w, BULGE, i)
            store(w.within, i, where(at_rest, old, old + share * (rise + rest * (bend + share * twist))))
    store(w.clock, 0, t + share * step)
    _run(m, WATCH)

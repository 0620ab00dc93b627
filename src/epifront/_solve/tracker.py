"""What is followed at every step, so that it does not depend on how often there is output: arrivals and peaks."""

from __future__ import annotations

from typing import Any

import numpy as np

from epifront._native import memory
from epifront._native.kernel import called, inlined, kernel
from epifront._native.lanes import at_least, at_most, greater, highest_of, less, load, splat, store, sum_of
from epifront._native.memory import PART, WIDTH
from epifront._native.program import Program
from epifront._solve.snapshot import Snapshot, restore, snapshot
from epifront._system.system import System

_BEFORE, _LAST, _EVER, _HIGHEST, _PEAK, _ARRIVAL, _SEEDED = _KEPT = range(7)


def top(early: float, middle: float, late: float, before: float, value: float, after: float) -> tuple[float, float]:
    """The middle sample and its time; or if it is the highest of the three, the top of their parabola."""
    if not (before < value > after and min(middle - early, late - middle) > 1e-3 * (late - early)):
        return value, middle
    rise, fall = (value - before) / (middle - early), (after - value) / (late - middle)
    bend = (fall - rise) / (late - early)
    slope = rise + bend * (middle - early)
    return value - 0.25 * slope * slope / bend, middle - 0.5 * slope / bend


_top = inlined(top)


@inlined
def _sum(state: np.ndarray, rows: np.ndarray, i: int) -> Any:
    people = splat(0.0)
    for row in rows:
        people = people + load(state, row * state.shape[1] + i)
    return people


@kernel
def _sample(
    part: int, sites: int, state: np.ndarray, rows: tuple, scales: tuple, kept: np.ndarray, found: tuple
) -> None:
    """Few sites arrive or peak in one step, and only those are looked at closely."""
    (infectious, infected, ever), (volume, mark, by_site), (clock, sums) = rows, scales, found
    zero = ill = carrying = splat(0.0)
    pitch = kept.shape[1]
    for i in range(part * PART, min(part * PART + PART, sites), WIDTH):
        now, cell, level = _sum(state, infectious, i), load(volume, i * by_site[0]), load(mark, i * by_site[1])
        so_far = _sum(state, ever, i) + load(kept, _SEEDED * pitch + i) if by_site[2] else _sum(state, ever, i)
        ill, carrying = ill + cell * now, carrying + cell * _sum(state, infected, i)
        before, last = load(kept, _BEFORE * pitch + i), load(kept, _LAST * pitch + i)
        turns = at_most(now, last) * at_least(last, before) * greater(last, zero)
        if highest_of(turns + at_least(so_far, level) * less(load(kept, _EVER * pitch + i), level)):
            for site in range(i, min(i + WIDTH, sites)):
                _look_closely(site, state, rows, mark[site * by_site[1]], kept, clock)
        store(kept, _BEFORE * pitch + i, last)
        store(kept, _LAST * pitch + i, now)
        store(kept, _EVER * pitch + i, so_far)
    sums[part, 0], sums[part, 1] = sum_of(ill), sum_of(carrying)


@called
def _look_closely(site: int, state: np.ndarray, rows: tuple, mark: float, kept: np.ndarray, clock: np.ndarray) -> None:
    now, so_far = 0.0, kept[_SEEDED, site]
    for row in rows[0]:
        now += state[row, site]
    for row in rows[2]:
        so_far += state[row, site]
    height, time = _top(clock[0], clock[1], clock[2], kept[_BEFORE, site], kept[_LAST, site], now)
    if now <= kept[_LAST, site] and height > kept[_HIGHEST, site]:
        kept[_HIGHEST, site], kept[_PEAK, site] = height, time
    if so_far >= mark * (1 - 1e-15) and np.isnan(kept[_ARRIVAL, site]):
        low = max(kept[_EVER, site], 0.0) ** 0.125
        share = min((mark**0.125 - low) / (so_far**0.125 - low + 1e-300), 1.0)
        kept[_ARRIVAL, site] = clock[1] + (clock[2] - clock[1]) * share


class Tracker:
    """Takes samples of the state. A peak is the top of the parabola through three of them.

    Between two, the number ever infected is interpolated in its eighth root, which is close to exponential growth.
    """

    def __init__(self, system: System) -> None:
        self._system, disease, sites = system, system.disease, system.space.sites
        infectious, infected = (disease.rows_of(names) for names in (disease.infectious, disease.infected))
        self._rows = tuple(np.array(each, np.int64) for each in (infectious, infected, system.falling_ill or infected))
        self._kept = memory.zeros(len(_KEPT), memory.padded(sites))
        self._kept[[_PEAK, _ARRIVAL]] = np.nan
        self.seeded = np.zeros(sites)
        """Those who were infected at the start, by an outbreak or by a move."""
        self.seed(system.start[infected].sum(axis=0))
        volume, mark = system.space.volume, arrival_threshold(system)
        marks = memory.field(sites, mark) if np.ndim(mark) else memory.number(float(mark))
        varies = np.array([volume.by_site, np.ndim(mark), bool(system.falling_ill)], np.int64)
        self._scales = volume.array(sites), marks, varies
        self._clock, self._sums = np.full(3, float(system.timeline.start)), np.zeros((memory.parts(sites), 2))
        self._programs: dict[int, Program] = {}
        """By the identity of a state, which its program keeps alive."""
        self.history: list[tuple[float, ...]] = []
        """The time, the infectious and the infected of each sample."""

    def sample(self, t: float, state: np.ndarray) -> None:
        """A second sample at one time marks a kink or a jump, across which nothing is interpolated."""
        if t < self._clock[2]:
            return
        if (key := id(state)) not in self._programs:
            arguments = state, self._rows, self._scales, self._kept, (self._clock, self._sums)
            self._programs[key] = Program([(_sample.over(len(self._sums), self._system.space.sites, *arguments),)])
        self._clock[:] = *self._clock.tolist()[1:], t
        self._programs[key].run()
        self.history.append((t, *self._sums.sum(axis=0).tolist()))

    def seed(self, people: np.ndarray) -> None:
        self.seeded += people
        self._kept[_SEEDED, : len(self.seeded)] = self.seeded * bool(self._system.falling_ill)

    def snapshot(self) -> Snapshot:
        return {"own": snapshot(self, without=("history",)), "history": np.array(self.history)}

    def restore(self, saved: Snapshot) -> None:
        restore(self, saved["own"])
        self.history = list(map(tuple, saved["history"].tolist()))

    def fields(self) -> tuple[np.ndarray, np.ndarray]:
        """By site, the time of arrival and that of the peak."""
        return self._kept[_ARRIVAL, : len(self.seeded)], self._kept[_PEAK, : len(self.seeded)]

    def peak(self) -> tuple[float, float]:
        """The most people infectious at once, and when."""
        times, values, _ = np.array(self.history).T
        best = int(values.argmax())
        around = np.clip([best - 1, best, best + 1], 0, len(times) - 1)
        return top(*times[around].tolist(), *values[around].tolist())


def arrival_threshold(system: System) -> np.ndarray | float:
    """As a state."""
    if system.kept.arrival is None and (system.in_shares or system.space.kind == "people"):
        return (
            np.where(system.population > 1e-6 * (most := system.population.max()), system.population, most or np.inf)
            / 100
        )
    return (system.kept.arrival or 1.0) / system.space.volume.value

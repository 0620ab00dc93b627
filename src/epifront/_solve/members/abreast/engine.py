"""A system laid out for members side by side. Python attends to all of them at once, and only at the stops."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from epifront._graph.quantity import Quantity, laid_out, ordered
from epifront._graph.routine import Routine
from epifront._native import memory
from epifront._native.memory import WIDTH
from epifront._native.program import Program
from epifront._solve.members.abreast.clocks import Clocks
from epifront._solve.members.abreast.steps import FAILED, FINE, STATUS, STEP, TOO_HARD, Model, Work, advance
from epifront._solve.members.abreast.widening import Widened
from epifront._solve.members.watch import Outputs, Watch
from epifront._system.system import System

__all__ = ["FAILED", "FINE", "Abreast"]

_MARGIN = 3.0  # the estimated error is that of the lower order, and so may be this many tolerances


class Abreast:
    def __init__(self, system: System, watches: Sequence[Watch], people: Sequence[Quantity]) -> None:
        self._system, self._watches, self._clocks = system, watches, Clocks(system)
        rows, sites = system.equations.rows, system.space.sites
        changes = [*(row.change() for row in rows), system.limits.broken]
        others = [*self._clocks.quantities, *system.scope.start, system.limits.broken_by_members]
        self._known = known = Widened([*changes, *people], others)
        self._work = work = _work(len(rows), sites, len(people))
        arrays = {q: laid_out(sites * WIDTH, 0.0, by_site=q.by_site) for q in known.constants}
        given = {known.constants[q]: array for q, array in arrays.items()}
        rates, seeing = (
            Routine(sites * WIDTH, known.changing[a:b]) for a, b in ((0, len(changes)), (len(changes), None))
        )
        routines = [rates.phases(given | system.variables(work.clock, work.trial), [*each]) for each in work.slopes]
        routines.append(seeing.phases(given | system.variables(work.clock, work.within), [*work.people]))
        self._calls = [[call for phase in phases for call in phase] for phases in routines]
        self._constants = np.array(
            [(0, 0, 0, array.ctypes.data, sites if q.by_site else 1) for q, array in arrays.items()], np.int64
        ).reshape(-1, 5)
        self._arrays, self._rows, self._values = arrays, {q: row for row, q in enumerate(arrays)}, dict(arrays)
        self._refresh(arrays)
        self._batch, self._units = np.zeros(6, np.int64), np.cumsum([0, *(watch.size for watch in watches)]).tolist()
        self._program = Program([(advance.over(1, tuple(self._model(people)), tuple(work), self._batch),)])

    @np.errstate(all="ignore")
    def __call__(self, values: np.ndarray) -> tuple[Outputs, np.ndarray]:
        """Also each member's status. One that is not fine has NaN."""
        system, known, members, timeline = self._system, self._known, len(values), self._system.timeline
        known.begin()
        for parameter, column in zip(system.scope.free.values(), values.T, strict=True):
            known.give(parameter, column[:, None])
        self._refresh(known.update())
        state, kept = self._start(members)
        units = self._units
        outputs, highest = np.empty((members, len(system.times), units[-1])), np.full((members, units[-1]), -np.inf)
        span, stops, before = np.empty((members, 3)), self._clocks.stops(known, members), -np.inf
        self._batch[:] = *memory.addresses([state, kept, span, outputs, highest]), members
        for index, t in enumerate(stops):
            changed, odd = self._clocks.arrive(known, before, t, state)
            self._refresh(changed)
            if odd is not False:
                kept[np.broadcast_to(odd, (members, 1))[:, 0] & (kept[:, STATUS] == FINE), STATUS] = TOO_HARD
            is_last = index + 1 == len(stops)
            span[:, :1], span[:, 1:2] = t, t if is_last else stops[index + 1]
            span[:, 2] = 1e299 if is_last else span[:, 1] - timeline.instant
            self._program.run()
            before = t
        outputs[kept[:, STATUS] != FINE] = highest[kept[:, STATUS] != FINE] = np.nan
        parts = list(itertools.starmap(slice, itertools.pairwise(units)))
        found = Outputs([outputs[..., each] for each in parts], [highest[:, each] for each in parts], {})
        for watch, at_times, most in zip(self._watches, found.values, found.highest, strict=False):
            most[:] = np.maximum(most, at_times.max(axis=1)) if watch.highest else np.nan
        return found, kept[:, STATUS]

    def _start(self, members: int) -> tuple[np.ndarray, np.ndarray]:
        system, known = self._system, self._known
        state, kept = np.zeros((members, len(system.equations.rows), system.space.sites)), np.zeros((members, 4))
        for row, people in enumerate(map(known.value, system.scope.start) if system.scope.start else system.start):
            state[:, row] = people
        wrong = known.value(system.limits.broken_by_members) + self._clocks.faults(known) + ~np.isfinite(state.sum(1))
        if not system.disease.signed:
            wrong = wrong + (state.min(axis=1) < -1e-12 * state.max(axis=(1, 2))[:, None])
            np.maximum(state, 0, out=state)
        kept[:, STEP], kept[:, STATUS] = (
            min(0.1, (system.times[-1] - system.times[0]) / 100),
            FAILED * wrong.any(axis=1),
        )
        return state, kept

    def _refresh(self, changed: Iterable[Quantity]) -> None:
        for quantity in self._rows.keys() & changed:
            self._values[quantity] = values = np.array(self._known.value(quantity), float, order="C", ndmin=2)
            members, sites = values.shape
            self._constants[self._rows[quantity], :3] = values.ctypes.data, sites * (members > 1), sites > 1

    def _model(self, people: Sequence[Quantity]) -> Model:
        system, disease, sites = self._system, self._system.disease, self._system.space.sites
        calls = [(call.address, call.words.ctypes.data, call.parts) for routine in self._calls for call in routine]
        read = set(ordered(people))
        places, sizes = [np.zeros(0, np.int64)], [0]
        for row, watch in enumerate(self._watches):
            units = np.zeros(sites, int) if watch.units is None else watch.units
            order = np.argsort(units, kind="stable")
            places.append(row * self._work.people.shape[1] + WIDTH * order[units[order] >= 0])
            sizes += np.bincount(units[units >= 0], minlength=watch.size).tolist()
        least = -np.inf if disease.signed else 0.0
        return Model(
            np.cumsum([0, *map(len, self._calls)]),
            np.array(calls, np.int64),
            self._constants,
            np.isin(np.arange(disease.row_count), disease.rows_of(disease.infected)).astype(float),
            np.flatnonzero([state in read for state in system.equations.states]),
            (np.cumsum(sizes), np.concatenate(places)),
            np.r_[system.times, np.inf],
            np.array([_MARGIN * system.method.tolerance, system.timeline.instant, self._clocks.longest_step, least]),
            sites,
        )


def _work(rows: int, sites: int, watches: int) -> Work:
    pitch = memory.padded(sites * WIDTH)
    now, trial, within = memory.zeros(3, rows, pitch)
    slopes, people = memory.zeros(7, rows + 1, pitch), memory.zeros(watches, pitch)
    return Work(
        now, trial, within, slopes, people, memory.number(), memory.zeros(9, WIDTH), memory.zeros(rows, 2 * WIDTH)
    )

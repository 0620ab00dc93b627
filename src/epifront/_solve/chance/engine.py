"""A system laid out for the compiled steps: its channels, and the routine that gives their rates."""

from __future__ import annotations

import itertools
import math

import numpy as np

from epifront._graph.evaluation import evaluate_all, refresh
from epifront._graph.quantity import ONE, ZERO, Pace, Quantity, added, apply, everywhere, held, ordered, where
from epifront._graph.routine import Routine
from epifront._native import memory
from epifront._native.program import Program
from epifront._solve.chance import layout as at
from epifront._solve.chance.layout import Batch, Model, Work
from epifront._solve.chance.many import ROWS
from epifront._solve.chance.steps import advance
from epifront._space.hops import Hop
from epifront._space.links import Sparse
from epifront._system.equations import Transfer
from epifront._system.switches import Switch
from epifront._system.system import System

_SOME = 10.0  # people
_LONGEST_LEAP, _LONGEST_WAIT = 1.0, 0.25  # days; the second between events whose rates change with time


class Engine:
    """``heeded`` has for each measure with a condition whether that may switch it just now."""

    def __init__(self, system: System) -> None:
        self._system, self._rows, sites = system, system.disease.row_count, system.space.sites
        states, volume = system.equations.states, system.space.volume
        system.begin()
        self._channels = self._list_channels()
        self.rates = [
            apply("positive", each.rate) if each.rate.pace > Pace.HELD else each.rate for each, _ in self._channels
        ]
        self.heeded = {each: held(0 * each.measure.on.value) for each in system.switches if each.when or each.until}
        self._hops = list(dict.fromkeys(hop for _, hop in self._channels if hop))
        cordons = next((hop.cordons for hop in self._hops if hop.cordons), ())
        self._cordons = [everywhere(part) for cordon in cordons for part in (cordon.inside, cordon.stopped)]
        self._stored = {q: memory.field(sites) for q in (*self.rates, *self._cordons) if q.pace > Pace.HELD}
        fluxes = [
            (ONE if each.source is None else states[each.source]) * rate
            for (each, _), rate in zip(self._channels, self.rates, strict=True)
        ]
        speeds = [ZERO if system.method.step else flux * rate for flux, rate in zip(fluxes, self.rates, strict=True)]
        sums = [each * volume for each in (*fluxes, *speeds, *states[: self._rows])]
        paces = [
            self._pace(each, rate, flux)
            for (each, _), rate, flux in zip(self._channels, self.rates, fluxes, strict=True)
        ]
        alarm = added(_alarm(switch, heeded) for switch, heeded in self.heeded.items())
        self._routine = Routine(sites, list(self._stored), sums, [*paces, system.limits.broken, alarm])
        self.given = [
            q for q in ordered([*self.rates, *self._cordons], stop=lambda q: q.pace <= Pace.HELD) if q.pace == Pace.HELD
        ]
        """What the rates rest on that changes at stops."""
        self._held = [quantity for quantity in ordered(self.given) if quantity.pace == Pace.HELD]
        self.is_timed = system.timeline.t in ordered([*self.rates, alarm])
        self._laid_out: tuple[list[float], list[Sparse]] | None = None
        self._program: Program | None = None
        self._batch: Batch | None = None

    def refresh(self) -> None:
        """After a switch, or anything else that is held has changed."""
        self._routine.refresh()
        refresh(self._held)
        for quantity in (*self.rates, *self._cordons):
            self._array(quantity)
        settings, routes = evaluate_all(self._system.kernel_settings), [hop.routes() for hop in self._hops]
        old = self._laid_out
        if old is None or settings != old[0] or any(a is not b for a, b in zip(routes, old[1], strict=True)):
            self._laid_out, self._program = (settings, routes), None
            self._model = self._lay_out_model(routes)
            self._work = self._lay_out_work()

    def advance(self, batch: Batch, saved: Batch, runs: np.ndarray) -> None:
        if self._program is None or batch is not self._batch:
            self._batch, self._runs = batch, np.zeros(len(batch.clock) + 1, np.int64)
            self._program = Program(
                [(advance.over(1, tuple(self._model), tuple(self._work), tuple(batch), tuple(saved), self._runs),)]
            )
        self._runs[0], self._runs[1 : 1 + len(runs)] = len(runs), runs
        self._program.run()

    def _list_channels(self) -> list[tuple[Transfer, Hop | None]]:
        equations = self._system.equations
        channels: list[tuple[Transfer, Hop | None]] = [(each, None) for each in equations.transfers]
        for index, row in enumerate(equations.rows[: self._rows]):
            channels += [(Transfer(index, index, hop.rate, None), hop) for hops in row.hops for hop in hops()]
        return sorted(channels, key=lambda each: self._rows if each[0].source is None else each[0].source)

    def _pace(self, channel: Transfer, rate: Quantity, flux: Quantity) -> Quantity:
        """How fast a channel changes a site that has some people, however little that site adds to the totals."""
        system = self._system
        if system.method.step:
            return ZERO
        states, some = system.equations.states, _SOME / system.space.volume
        leaving = ZERO if channel.source is None else rate * apply("lower", states[channel.source] / some, ONE)
        if channel.target is None or all(channel.flow != flow.name for flow in system.disease.infections):
            return leaving
        return apply("higher", flux / apply("higher", states[channel.target], some), leaving)

    def _array(self, quantity: Quantity) -> np.ndarray:
        return self._stored[quantity] if quantity in self._stored else quantity.array(self._system.space.sites)

    def _lay_out_model(self, routes: list[Sparse]) -> Model:
        system, disease, method = self._system, self._system.disease, self._system.method
        flows, channels, infections = list(system.equations.flows), [], itertools.count()
        for (each, hop), rate in zip(self._channels, self.rates, strict=True):
            counters = [row for row, names in system.equations.counted.items() if each.flow in names]
            ends = (-1 if end is None else end for end in (each.source, each.target))
            flow, route = flows.index(each.flow) if each.flow else -1, self._hops.index(hop) if hop else -1
            infection = next(infections) if any(each.flow == known.name for known in disease.infections) else -1
            address = self._array(rate).ctypes.data
            channels.append((*ends, address, rate.by_site, flow, *[*counters, -1, -1][:2], route, infection))
        table = np.array(channels, np.int64).reshape(-1, len(at.CHANNEL))
        first = np.searchsorted(
            np.where(table[:, at.SOURCE] < 0, self._rows, table[:, at.SOURCE]), range(self._rows + 2)
        )
        self._links = [_running(matrix) for matrix in routes]
        links = [
            (*memory.addresses(arrays), matrix.shape[0], bool(hop.cordons))
            for arrays, matrix, hop in zip(self._links, routes, self._hops, strict=True)
        ]
        accuracy, longest = math.sqrt(5 * method.tolerance), system.timeline.longest_step
        few = math.inf if method.name == "exact" else 0 if method.step else 7 / accuracy
        waits = min(longest, _LONGEST_WAIT) if self.is_timed else math.inf
        volume = system.space.volume.value * np.ones(system.space.sites)
        return Model(
            channels=table,
            first=first,
            routes=np.array(links, np.int64).reshape(-1, len(at.ROUTE)),
            cordons=memory.addresses(map(self._array, self._cordons)).reshape(-1, 2),
            volume=volume,
            per_volume=1 / volume,
            infectious=np.array(disease.rows_of(disease.infectious)),
            ever=np.array(system.falling_ill or disease.rows_of(disease.infected)),
            threshold=float(system.kept.arrival or 1),
            limits=np.array([accuracy, few, method.step or 0, min(longest, _LONGEST_LEAP), waits]),
            breeds=int(any(flow.target in disease.infectious for flow in disease.infections)),
        )

    def _lay_out_work(self) -> Work:
        system, sites, count = self._system, self._system.space.sites, len(self._channels)
        seen, time, folded = memory.zeros(self._rows, memory.padded(sites)), memory.number(), self._routine.folded()
        variables = {system.timeline.t: time, **dict(zip(system.equations.states, seen, strict=False))}
        self._phases = self._routine.phases(variables, list(self._stored.values()), folded)
        tasks = [
            (call.address, part, call.words.ctypes.data)
            for phase in self._phases if phase
            for part in range(phase[0].parts)
            for call in phase
        ]  # fmt: skip
        return Work(
            tasks=np.array(tasks, np.int64),
            seen=seen,
            time=time,
            folded=folded,
            sums=np.zeros(folded.shape[1]),
            before=np.zeros(count),
            leaping=np.zeros(count, np.int64),
            earlier=np.zeros(((self._model.channels[:, at.INFECTION] >= 0).sum(), sites)),
            fresh=np.zeros((self._rows, sites)),
            stream=np.zeros(1, np.uint64),
            room=memory.zeros(ROWS, memory.padded(sites)),
        )


def _alarm(switch: Switch, heeded: Quantity) -> Quantity:
    """Above 0 where a condition would switch the measure. If both hold, ``until`` wins."""
    when, until = (ZERO if margin is None else apply(">", margin, ZERO) for margin in (switch.when, switch.until))
    return heeded * where(switch.measure.on, until, when * (1 - until))


def _running(matrix: Sparse) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first, lengths = matrix.indptr.astype(np.int64), np.diff(matrix.indptr)
    running = np.cumsum(matrix.data / np.repeat(matrix.sum(axis=1), lengths), dtype=np.longdouble)
    running -= np.repeat(np.r_[0, running][first[:-1]], lengths)
    return first, matrix.indices.astype(np.int64), np.minimum(running, 1).astype(float)

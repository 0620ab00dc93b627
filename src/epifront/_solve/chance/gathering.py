"""What is kept of an ensemble: each run's totals, and its fields or, if those are too many, their sums."""

from __future__ import annotations

import functools
import math
import shutil
import tempfile
import threading

import numpy as np

from epifront._faults import Fault, InputError
from epifront._solve.chance import layout as at
from epifront._solve.chance.runs import Runs
from epifront._solve.effective import BUDGET, Effective
from epifront._solve.sink import IN_MEMORY, field_names, position_names
from epifront._system.room import free_memory
from epifront._system.system import System

BY_RUN = 1e9
"""Bytes, up to which the fields of several runs are kept run by run."""

_MOST_FOLLOWED, _MOST_NUMBERS = 20, 4000

MAPS = ("arrival", "peak_time", "attack_rate")


class Gathering:
    """Takes batches from any thread and in any order. ``fields`` and ``maps`` have the space's own dimensions.

    When ``summarised``, their first axis is not the run: fields have a sum and a sum of squares, and maps a sum and the
    number of runs that have a value. Fields are then in people.
    """

    def __init__(self, system: System, *, by_site: bool, effective: bool) -> None:
        self._system, self._lock, space, runs = system, threading.Lock(), system.space, system.method.runs
        times, compartments, cells = len(system.times), len(system.disease.compartments), math.prod(space.shape)
        shapes = (times, compartments), (times, len(system.equations.flows)), (times, len(space.groups), compartments)
        self.total, self.cumulative, self.group_total = (np.zeros((runs, *shape)) for shape in shapes)
        names = field_names(system)
        values = float(runs) * cells * (times * (len(names) + len(position_names(system))) + len(MAPS))
        self.summarised = not by_site or (runs > 1 and 4 * values > BY_RUN)
        first, kind = (
            (2, np.float64) if self.summarised else (runs, np.float64 if 8 * values <= IN_MEMORY else np.float32)
        )
        size = first * times * cells * len(names) * np.dtype(kind).itemsize
        self.fields = {name: _store((first, times, *space.shape), kind, size) for name in names}
        walkers = [] if self.summarised else position_names(system)
        self.positions = {name: _store((runs, times, space.locations), kind, size) for name in walkers}
        self.maps = {name: np.zeros((first, *space.shape), kind) for name in MAPS}
        self.arrivals = np.zeros(space.sites)
        measures = len(system.switches) * bool(space.shape) * by_site
        self.in_force = _store((times, measures, *space.shape), np.float32, 4.0 * times * measures * cells)
        self.figures = {name: np.zeros(runs) for name in ("peak", "peak_time", "infections", "seeded", "infected")}
        self.steps = np.zeros(2, np.int64)
        """Events and leaps."""
        self.switches: dict[int, list[tuple[float, str, float]]] = {}
        self.warnings: list[str] = []
        self.numbers = np.full((runs, times), np.nan) if effective else None
        """The effective reproduction numbers of the first few runs."""
        self._followed = int(np.clip(min(BUDGET / space.sites, _MOST_NUMBERS) / times, 1, _MOST_FOLLOWED)) * effective
        self._effective = functools.cache(Effective)
        self._counted: dict[range, dict[str, np.ndarray]] = {}

    def write(self, runs: Runs, output: int) -> None:
        system, space, people = self._system, self._system.space, runs.batch.people
        own, rows = slice(runs.numbers.start, runs.numbers.stop), system.disease.rows
        by_group = (
            people[:, : system.disease.row_count].reshape(len(people), -1, space.layers, space.locations).sum(axis=3)
        )
        by_group = np.add.reduceat(by_group, [each.start for each in rows.values()], axis=1)
        self.total[own, output], self.cumulative[own, output] = by_group.sum(axis=2), runs.batch.passed
        if space.groups:
            self.group_total[own, output] = by_group.transpose(0, 2, 1)
        fields = {name: people[:, rows[name].start : rows[name].stop].sum(axis=1) for name in system.kept.fields}
        counted = {name: people[:, row].copy() for name, row in system.counters.items()}
        before, self._counted[runs.numbers] = self._counted.get(runs.numbers, {}), counted
        fields |= {f"new_{name}": now - before.get(name, 0) for name, now in counted.items()}
        for name, values in fields.items():
            if self.summarised:
                sums = space.unpack(np.array([values.sum(axis=0), np.einsum("rs,rs->s", values, values)]))
                with self._lock:
                    self.fields[name][:, output] += sums
            else:
                self.fields[name][own, output] = space.unpack(values / space.volume.value if name in rows else values)
        for array, axis in zip(self.positions.values(), runs.walkers.points if runs.walkers else (), strict=False):
            array[own, output] = axis
        for run, number in enumerate(range(runs.numbers.start, min(runs.numbers.stop, self._followed))):
            if self.numbers is not None and output % (effective := self._effective(runs.system)).every == 0:
                runs.load(run)
                self.numbers[number, output] = effective(system.times[output], runs.state(run))
        if self.in_force.size:
            in_force = space.unpack(runs.in_force(), 0)
            with self._lock:
                self.in_force[output] += in_force

    def finish(self, runs: Runs) -> None:
        system, space, batch, disease = self._system, self._system.space, runs.batch, self._system.disease
        own = slice(runs.numbers.start, runs.numbers.stop)
        self._counted.pop(runs.numbers)
        attack = np.full(batch.seeded.shape, np.nan)
        if system.infections is not None and disease.has_healthy:
            population = np.round(system.population * space.volume.value)
            infections = batch.people[:, system.infections]
            attack = np.divide(infections, population, out=np.where(infections > 0, np.nan, 0), where=population > 0)
        maps = dict(zip(MAPS, (batch.tracks[:, at.ARRIVAL], batch.tracks[:, at.HIGHEST_TIME], attack), strict=True))
        figures = (
            batch.clock[:, at.PEAK],
            batch.clock[:, at.PEAK_TIME],
            batch.people[:, system.falling_ill],
            batch.seeded,
        )
        for array, values in zip(
            self.figures.values(), (*figures, batch.people[:, disease.rows_of(disease.infected)]), strict=True
        ):
            array[own] = values.sum(axis=tuple(range(1, values.ndim)))
        with self._lock:
            for name, values in maps.items():
                if self.summarised:
                    self.maps[name] += space.unpack(
                        np.array([np.nansum(values, axis=0), np.isfinite(values).sum(axis=0)])
                    )
                else:
                    self.maps[name][own] = space.unpack(values)
            self.arrivals += np.isfinite(maps["arrival"]).sum(axis=0)
            self.steps += batch.tally[:, [at.EVENTS, at.LEAPS]].sum(axis=0)
            self.switches |= {number: board.record for number, board in zip(runs.numbers, runs.boards, strict=False)}
            self.warnings = list(dict.fromkeys([*self.warnings, *runs.warnings()]))


def admit(system: System) -> None:
    columns = len(system.disease.compartments) * (1 + len(system.space.groups)) + len(system.equations.flows)
    size = 8.0 * system.method.runs * len(system.times) * columns
    if size > (free := free_memory()) / 3:
        problem = f"the totals of so many runs would take {size / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free"
        raise InputError(Fault(f"{problem}; give fewer runs, or a longer time between outputs", ("solver", "runs")))


def _store(shape: tuple[int, ...], kind: type, size: float) -> np.ndarray:
    """Zeros; in a temporary file, if they and their like take more than ``BY_RUN`` bytes."""
    if size <= BY_RUN:
        return np.zeros(shape, kind)
    if size > (free := shutil.disk_usage(tempfile.gettempdir()).free) / 2:
        problem = f"the fields would take {2 * size / 1e9:,.1f} GB of disk, and {free / 1e9:,.1f} GB are free"
        fix = "give a longer time between outputs, or fewer fields under [output]"
        raise InputError(Fault(f"{problem}; {fix}", ("time", "every")))
    with tempfile.TemporaryFile() as file:
        return np.memmap(file, kind, "w+", shape=shape)

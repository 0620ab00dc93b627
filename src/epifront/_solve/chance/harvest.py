"""What is kept of one batch of runs, in the form in which it travels and waits in a journal."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epifront._faults import InputError
from epifront._solve.chance import layout as at
from epifront._solve.chance.runs import Runs
from epifront._solve.effective import Effective

MAPS = ("arrival", "peak_time", "attack_rate")
FIGURES = ("peak", "peak_time", "infections", "seeded", "infected")

_WORTH_NARROWING = 2000  # numbers


class Wanted(NamedTuple):
    summarised: bool
    """Whether fields are summed over the runs."""
    in_force: bool
    followed: int
    """How many of the first runs get an effective reproduction number."""


class Frame(NamedTuple):
    """One output, by site and in people. A field is one array by run, or else its sums and sums of squares."""

    output: int
    fields: dict[str, tuple[np.ndarray, ...]]
    positions: np.ndarray | None
    in_force: np.ndarray | None


@dataclasses.dataclass
class Harvest:
    """Arrays have first the runs that have ``numbers``."""

    numbers: list[int]
    total: np.ndarray
    cumulative: np.ndarray
    group_total: np.ndarray
    effective: dict[int, np.ndarray]
    frames: list[Frame] = dataclasses.field(default_factory=list)
    counted: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """The flows up to the last output."""
    maps: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    figures: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    steps: tuple[int, ...] = (0, 0)
    switches: list[list[tuple[float, str, float]]] = dataclasses.field(default_factory=list)
    """One record for each run, or one for all."""
    warnings: list[str] = dataclasses.field(default_factory=list)
    failed: dict[int, InputError] = dataclasses.field(default_factory=dict)
    """The other runs of the batch."""

    @classmethod
    def of(cls, runs: Runs, wanted: Wanted) -> Harvest:
        system, numbers = runs.system, list(runs.numbers)
        times, compartments = len(system.times), len(system.disease.compartments)
        shapes = (compartments,), (len(system.equations.flows),), (len(system.space.groups), compartments)
        total, cumulative, group_total = (np.zeros((len(numbers), times, *shape)) for shape in shapes)
        followed = {run: np.full(times, np.nan) for run, number in enumerate(numbers) if number < wanted.followed}
        return cls(numbers, total, cumulative, group_total, followed)

    def write(self, runs: Runs, output: int, wanted: Wanted, effective: Callable[[], Effective]) -> None:
        system, space, people, rows = runs.system, runs.system.space, runs.batch.people, runs.system.disease.rows
        by_group = (
            people[:, : system.disease.row_count].reshape(len(people), -1, space.layers, space.locations).sum(axis=3)
        )
        by_group = np.add.reduceat(by_group, [each.start for each in rows.values()], axis=1)
        self.total[:, output], self.cumulative[:, output] = by_group.sum(axis=2), runs.batch.passed
        if space.groups:
            self.group_total[:, output] = by_group.transpose(0, 2, 1)
        fields = {name: people[:, rows[name].start : rows[name].stop].sum(axis=1) for name in system.kept.fields}
        before, self.counted = self.counted, {name: people[:, row].copy() for name, row in system.counters.items()}
        fields |= {f"new_{name}": now - before.get(name, 0) for name, now in self.counted.items()}
        for run, numbers in self.effective.items():
            if output % effective().every == 0:
                runs.load(run)
                numbers[output] = effective()(system.times[output], runs.state(run))
        self.frames.append(
            Frame(
                output,
                {name: _kept(values, wanted) for name, values in fields.items()},
                runs.walkers.points.copy() if runs.walkers and not wanted.summarised else None,
                _narrow(runs.in_force()) if wanted.in_force else None,
            )
        )

    def finish(self, runs: Runs) -> None:
        system, batch, disease = runs.system, runs.batch, runs.system.disease
        attack = np.full(batch.seeded.shape, np.nan)
        if system.infections is not None and disease.has_healthy:
            population = np.round(system.population * system.space.volume.value)
            infections = batch.people[:, system.infections]
            attack = np.divide(infections, population, out=np.where(infections > 0, np.nan, 0), where=population > 0)
        maps = batch.tracks[:, at.ARRIVAL], batch.tracks[:, at.HIGHEST_TIME], attack
        figures = (
            batch.clock[:, at.PEAK],
            batch.clock[:, at.PEAK_TIME],
            batch.people[:, system.falling_ill],
            batch.seeded,
            batch.people[:, disease.rows_of(disease.infected)],
        )
        self.maps, self.counted = dict(zip(MAPS, map(np.ascontiguousarray, maps), strict=True)), {}
        self.figures = {
            name: values.sum(axis=tuple(range(1, values.ndim))) for name, values in zip(FIGURES, figures, strict=True)
        }
        self.steps = tuple(batch.tally[:, [at.EVENTS, at.LEAPS]].sum(axis=0).tolist())
        self.switches = [board.record for board in runs.boards]
        self.warnings = [warning for warning in runs.warnings() if warning not in system.warnings]


def _kept(values: np.ndarray, wanted: Wanted) -> tuple[np.ndarray, ...]:
    if wanted.summarised and len(values) > 1:
        return _narrow(values.sum(axis=0)), _narrow(np.einsum("rs,rs->s", values, values))
    return (_narrow(values),)


def _narrow(counts: np.ndarray) -> np.ndarray:
    """Whole numbers, in as few bytes as hold them."""
    if counts.size < _WORTH_NARROWING or not (counts.min() >= 0 and (most := counts.max()) < 2**32):
        return counts
    return counts.astype(np.min_scalar_type(int(most)))

"""What is kept of each member, in place of a whole result."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from epifront._faults import InputError, Key, nearest
from epifront._graph.quantity import ONE, ZERO, Pace, Quantity, added, apply, everywhere
from epifront._model.expression import Expression, Name, Operation, parse
from epifront._model.expression import names as names_in
from epifront._system.equations import Row
from epifront._system.measures import Measure
from epifront._system.system import System


@dataclass(frozen=True, eq=False)
class Watch:
    """A number of people at each time, summed over the sites of each unit.

    ``now``: an expression in the compartments. ``flow``: all who have passed so far through a flow, or a sum of
    flows. ``measure``: the person-days so far under the measure of this name, or with "" under any; a site counts with
    those who live there at the start.
    """

    of: Any
    kind: Literal["now", "flow", "measure"] = "now"
    units: np.ndarray | None = None
    """The unit of each site, or −1. Without them there is one, the total."""
    highest: bool = False
    """Whether to follow its highest value: at the times, and wherever a measure or a parameter is switched."""
    weight: float | str = 1
    """An expression, such as the share that is reported."""
    key: Key = ()
    """Where its faults are placed."""

    @property
    def size(self) -> int:
        return 1 if self.units is None else int(self.units.max(initial=0)) + 1

    def summed(self, people: np.ndarray) -> np.ndarray:
        """From the sites, on the last axis, to the units."""
        if self.units is None:
            return people.sum(axis=-1, keepdims=True)
        rows = people.reshape(-1, people.shape[-1])
        sums = [np.bincount(self.units + 1, row, self.size + 1)[1:] for row in rows]
        return np.reshape(sums, (*people.shape[:-1], self.size))


class Outputs(NamedTuple):
    """For each watch, ``values`` by member, time and unit, and the ``highest`` by member and unit."""

    values: list[np.ndarray]
    highest: list[np.ndarray]
    faults: dict[int, str]
    """Why some members failed. Their values are NaN."""

    @classmethod
    def blank(cls, watches: Sequence[Watch], members: int, times: int, order: Literal["C", "F"] = "C") -> Outputs:
        values = [np.full((members, times, watch.size), np.nan, order=order) for watch in watches]
        return cls(values, [np.full((members, watch.size), np.nan) for watch in watches], {})

    def take(self, members: Sequence[int] | np.ndarray | slice, other: Outputs) -> None:
        """Put the ``other`` outputs in the place of these members."""
        for own, new in zip([*self.values, *self.highest], [*other.values, *other.highest], strict=True):
            own[members] = new
        numbers = range(members.start, members.stop) if isinstance(members, slice) else members
        self.faults.update({int(numbers[index]): why for index, why in other.faults.items()})


def watched(system: System, watches: Sequence[Watch]) -> list[Quantity]:
    """The people that each watch counts at each site. The system gains the rows that this takes."""
    found, faults = [], system.scope.faults
    for watch in watches:
        with faults.at(*watch.key):
            people = _READERS[watch.kind](system, watch)
            found.append(everywhere(people * system.space.volume))
    faults.refuse()
    return found


def _weight(system: System, watch: Watch) -> Quantity:
    return ONE if watch.weight == 1 else system.scope.quantity(watch.weight)


def _now(system: System, watch: Watch) -> Quantity:
    return system.scope.quantity(watch.of) * _weight(system, watch)


def _passed(system: System, watch: Watch) -> Quantity:
    equations, weight = system.equations, _weight(system, watch)
    flows = flows_in(watch.of, list(equations.flows))
    if weight.pace > Pace.FIXED:
        return equations.rows[equations.add(Row(local=weight * added(equations.flows[f] for f in flows)))].state
    for name in flows:
        if name not in system.counters:
            is_all = system.infections is not None and equations.counted[system.infections] == [name]
            system.counters[name] = system.infections if is_all and system.infections else equations.count([name])
    return weight * added(equations.rows[system.counters[name]].state for name in flows)


def is_sum(tree: Expression, people: Collection[str]) -> bool:
    """Whether it is a weighted sum of compartments, so that its total is the sum of theirs."""
    if not isinstance(tree, Operation):
        return isinstance(tree, Name) and tree.text in people and tree.text != "population"
    sums = [is_sum(each, people) for each in tree.operands]
    weights = [set(names_in(each)).isdisjoint(people) for each in tree.operands]
    if tree.name in ("+", "-", "neg"):
        return all(sums)
    return tree.name in ("*", "/") and ((sums[0] and weights[1]) or (tree.name == "*" and sums[1] and weights[0]))


def flows_in(text: Any, flows: Sequence[str]) -> list[str]:
    """A flow's name, a sum of them, or a list."""

    def terms(tree: Expression) -> list[str]:
        if isinstance(tree, Operation) and tree.name == "+":
            return [name for operand in tree.operands for name in terms(operand)]
        if not isinstance(tree, Name):
            raise InputError(f'"{text}" is no sum of flows; join their names with +, and give a share as reported')
        if tree.text not in flows:
            raise InputError(f'"{tree.text}" is not a flow; {nearest(tree.text, flows)}')
        return [tree.text]

    if isinstance(text, list):
        return text
    return [text] if text in flows else terms(parse(text) if isinstance(text, str) else text)


def measures_in(system: System, watch: Watch) -> list[Measure]:
    """One that is switched off, or that changes no value, is never in force."""
    names = [each.name or f"intervention {number}" for number, each in enumerate(system.scenario.interventions, 1)]
    if watch.of and watch.of not in names:
        raise InputError(f'"{watch.of}" is not an intervention; {nearest(watch.of, names)}')
    return [switch.measure for switch in system.switches if watch.of in ("", None, switch.measure.name)]


def _person_days(system: System, watch: Watch) -> Quantity:
    actives = [measure.active for measure in measures_in(system, watch)]
    if not actives or system.method.stochastic:  # runs by chance count them from their switches
        return ZERO
    under = functools.reduce(lambda a, b: apply("higher", a, b), actives) * system.scope.residents
    return system.equations.rows[system.equations.add(Row(local=under))].state


_READERS = {"now": _now, "flow": _passed, "measure": _person_days}


def at_times(system: System, times: np.ndarray) -> tuple[System, np.ndarray]:
    """The system with outputs at its start and at these times, and the output that each of them is."""
    timeline = system.timeline
    if len(outside := times[(times < timeline.start - timeline.instant) | (times > timeline.end + timeline.instant)]):
        span = f"{timeline.describe(timeline.start)} to {timeline.describe(timeline.end)}"
        raise InputError(f"{timeline.describe(outside[0])} is outside the run; give a time from {span}")
    ordered = np.unique(np.r_[timeline.start, np.clip(times, timeline.start, timeline.end)])
    outputs = ordered[np.r_[True, np.diff(ordered) > 2 * timeline.instant]]
    outputs = outputs if len(outputs) > 1 else np.r_[outputs, timeline.end]
    return dataclasses.replace(system, times=outputs), np.searchsorted(outputs, times + timeline.instant, "right") - 1

"""``[[interventions]]``: when and where each measure is in force, and what it does."""

from __future__ import annotations

import calendar
import datetime as dt
import functools
import itertools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epifront._faults import InputError, Key, nearest
from epifront._graph.quantity import ONE, ZERO, Pace, Quantity, apply, fixed, held, variable, where
from epifront._model.flows import split_flow
from epifront._scenario.schema import Around, Intervention
from epifront._space.cordon import Cordon
from epifront._system.points import distances, on_grid, point
from epifront._system.scope import BASELINE, Reading, Scope
from epifront._system.sites import sites_in

_MOST_REPEATS = 100_000
_NEEDS = {"per_day": ("move",), "cordon_width": ("cordon",), "at_least": ("when", "until")}


@dataclass(frozen=True)
class Move:
    source: str
    target: str | None
    amount: float | str
    """A share at each start, or people a day."""
    daily: bool


@dataclass(eq=False)
class Measure:
    name: str
    key: Key
    given: Intervention
    windows: list[tuple[float, float]] = field(default_factory=list)
    """When it may be in force."""
    area: Quantity = ONE
    on: Quantity = ZERO
    """Set by the run: one flag, or one for each site if a condition switches them alone."""
    at_least: float = 0.0
    move: Move | None = None
    cordon: Cordon | None = None

    @functools.cached_property
    def active(self) -> Quantity:
        return self.on * self.area


def read_measures(scope: Scope, interventions: list[Intervention]) -> list[Measure]:
    """Also tells the scope what they do to the parameters. A measure that changes no value is dropped."""
    measures, faults = [], scope.faults
    names = [given.name or f"intervention {index + 1}" for index, given in enumerate(interventions)]
    changed = [name for given in interventions if given.enabled for name in (*(given.set or ()), *(given.scale or ()))]
    for index, (name, given) in enumerate(zip(names, interventions, strict=True)):
        measure, known_faults = Measure(name, ("interventions", index), given), len(faults.found)
        if not given.enabled:
            continue
        if any(other.enabled and name == earlier for earlier, other in zip(names[:index], interventions, strict=False)):
            faults.add((*measure.key, "name"), f'"{name}" is taken by an earlier intervention; give another')
        _read(scope, measure)
        if len(faults.found) == known_faults and _is_idle(scope, measure, changed):
            scope.notes.append(f"{name} changes no value, and was left out.")
            continue
        measures.append(measure)
        scope.timeline.stop_at(time for window in measure.windows for time in window)
        for how in ("set", "scale"):
            for parameter, value in (getattr(given, how) or {}).items():
                change = functools.partial(_changed, scope, measure, how, parameter, value)
                scope.changes.setdefault(parameter, []).append(change)
    return measures


def _read(scope: Scope, measure: Measure) -> None:
    given, key, faults = measure.given, measure.key, scope.faults
    if not (given.set or given.scale or given.move or given.cordon is not None):
        faults.add(key, "does nothing; give it set, scale, move or cordon")
    for name, needs in _NEEDS.items():
        if getattr(given, name) is not None and all(getattr(given, each) is None for each in needs):
            faults.add((*key, name), f"has no effect without {' or '.join(needs)}; give that too, or leave this out")
    for how in ("set", "scale"):
        for name in (getattr(given, how) or {}).keys() - scope.parameters.keys():
            faults.add((*key, how, name), f'"{name}" is not a parameter; {nearest(name, scope.parameters)}')
    with faults.at(*key):
        measure.windows = _windows(scope, given, key)
    with faults.at(*key, "where"):
        measure.area = ONE if given.where is None else fixed(_area(scope, given.where))
    by_site, probe = False, Reading(baseline=True, meet=lambda call: variable())
    for name in ("when", "until"):
        with faults.at(*key, name):
            by_site |= getattr(given, name) is not None and scope.quantity(getattr(given, name), probe).by_site
    measure.on = held(np.zeros(scope.space.sites) if by_site else 0.0)
    with faults.at(*key, "at_least"):
        measure.at_least = scope.number(given.at_least or 0, least=0)
    if given.move is not None:
        with faults.at(*key, "move"):
            measure.move = _move(scope, given.move, given.per_day)
    if given.cordon is not None:
        with faults.at(*key, "cordon"):
            measure.cordon = _cordon(scope, measure, given.cordon)


def _changed(scope: Scope, measure: Measure, how: str, name: str, given: float | str, before: Quantity) -> Quantity:
    """In the new value, the parameter's own name means its value up to this measure."""
    with scope.faults.at(*measure.key, how, name):
        value = scope.quantity(given, Reading(so_far={name: before}))
        return where(measure.active, value, before) if how == "set" else before * where(measure.active, value, ONE)
    raise InputError()


def _is_idle(scope: Scope, measure: Measure, changed: list[str]) -> bool:
    def equals(given: Any, other: Any) -> bool:
        try:
            a, b = (scope.quantity(each, BASELINE) for each in (given, other))
        except InputError:
            return False
        follows = isinstance(given, str) and len(changed) > 1
        return not (follows or a.pace or b.pace) and bool(np.all(a.value == b.value))

    given = measure.given
    return (
        all(changed.count(name) == len(changed) == 1 and equals(v, name) for name, v in (given.set or {}).items())
        and all(equals(factor, 1) for factor in (given.scale or {}).values())
        and (measure.move is None or equals(measure.move.amount, 0))
        and equals(given.cordon or 0, 0)
    )


def _windows(scope: Scope, given: Intervention, key: Key) -> list[tuple[float, float]]:
    timeline, ends = scope.timeline, {}
    for name, default in (("start", timeline.start), ("end", math.inf)):
        with scope.faults.at(*key, name):
            ends[name] = default if getattr(given, name) is None else scope.moment(getattr(given, name))
    if len(ends) < 2:
        return []
    start, end = ends.values()
    if end < start:
        problem = f"{timeline.describe(end)} is before its start at {timeline.describe(start)}"
        scope.faults.add((*key, "end"), f"{problem}; give a later time")
    windows = [(start, end)]
    if given.repeat is not None:
        with scope.faults.at(*key, "repeat"):
            windows = _repeated(scope, given, start, end)
    return [(a, b) for a, b in windows if a < b and b > timeline.start and a <= timeline.end]


def _repeated(scope: Scope, given: Intervention, start: float, end: float) -> list[tuple[float, float]]:
    """Without an end, each time lasts until the next."""
    timeline, yearly = scope.timeline, str(given.repeat).lower() == "yearly"
    if isinstance(given.repeat, str) and given.repeat.isalpha() and not (yearly or given.repeat in scope.parameters):
        raise InputError(f'is "{given.repeat}"; give "yearly" or a number of days')
    period = 365.0 if yearly else scope.number(given.repeat or 0, above=0)
    if (timeline.end - start) / period > _MOST_REPEATS:
        raise InputError(f"it would come round more than {_MOST_REPEATS:,} times; give a longer period")
    if math.isinf(end) and not (given.move or given.until):
        raise InputError("without an end the measure never stops, so it cannot start again; give an end")
    if math.isfinite(end) and end - start > period + yearly:
        raise InputError(f"the measure lasts {end - start:g} days, so it would overlap itself; give a longer period")

    def later(t: float, times: int) -> float:
        if not (yearly and timeline.origin):
            return t + times * period
        date = timeline.origin + dt.timedelta(days=t)
        day = min(date.day, calendar.monthrange(date.year + times, date.month)[1])
        return timeline.days(date.replace(year=date.year + times, day=day))

    rounds = itertools.takewhile(lambda times: later(start, times) <= timeline.end, itertools.count())
    return [(later(start, k), later(start, k + 1) if math.isinf(end) else later(end, k)) for k in rounds]


def _area(scope: Scope, given: Any) -> np.ndarray:
    grid = on_grid(scope, "where")
    if isinstance(given, Around):
        centre, radius = point(scope, given.around), scope.number(given.radius, least=0)
        inside = distances(grid, centre) <= radius
        if not inside.any():
            scope.warnings.append(f"No cell's centre is within {radius:g} of {given.around}, so that area is empty.")
        return inside
    zones = scope.zones.names if scope.zones else ()
    if isinstance(given, list) or (isinstance(given, str) and given in zones):
        listed = given if isinstance(given, list) else [given]
        if not scope.zones:
            raise InputError("a list names zones, which [space] must give; for a town write { around = …, radius = … }")
        if unknown := [name for name in listed if name not in zones]:
            raise InputError(*(f'"{name}" is not a zone; {nearest(name, zones)}' for name in unknown))
        return np.isin(scope.zones.index, [zones.index(name) for name in listed])
    if not isinstance(given, str | int | float):
        return sites_in(scope, given)
    if (
        isinstance(given, str)
        and given.replace(" ", "").isalpha()
        and given[0].isupper()
        and given not in scope.parameters
    ):
        fix = nearest(given, zones) if zones else f'for a town write {{ around = "{given}", radius = … }}'
        if given.split()[0] not in (*scope.disease.compartments, "N"):
            raise InputError(f'"{given}" is neither a zone nor a condition; {fix}')
    area = scope.quantity(given, BASELINE)
    if area.pace > Pace.FIXED:
        raise InputError(f'"{given}" changes during the run; give it as when, which switches each site alone')
    if np.isnan(area.value).any():
        raise InputError(f'"{given}" is not a number at some sites; give a condition, such as "x < 10"')
    return np.broadcast_to(area.value != 0, grid.sites)


def _move(scope: Scope, text: str, per_day: Any) -> Move:
    source, target, amount = split_flow(text)
    if source is None:
        raise InputError(f'"{text}" takes people from nowhere; name a source, as in "S -> R: 0.6"')
    scope.compartment(source)
    if target is not None and target not in scope.disease.compartments:
        fix = f'{nearest(target, scope.disease.compartments)} (a flow such as "{target} -> {source}: 0" adds a new one)'
        raise InputError(f'"{target}" is not a compartment; {fix}')
    if per_day is None or isinstance(per_day, bool):
        if not amount:
            raise InputError(f'"{text}" has no amount; write it as "{source} -> {target or ""}: 0.6"')
        return Move(source, target, amount, daily=bool(per_day))
    if amount and scope.number(amount) != 1:
        raise InputError(f'"{text}" gives an amount and so does per_day; write "{source} -> {target or ""}"')
    return Move(source, target, per_day, daily=True)


def _cordon(scope: Scope, measure: Measure, given: float | str) -> Cordon:
    """Around the area; or where sites are switched alone, around those in which the measure is in force."""
    on_grid(scope, "a cordon")
    stopped, width = scope.constant(given, pace=Pace.STATE), measure.given.cordon_width
    if stopped.pace == Pace.FIXED:
        scope.number(given, least=0, most=1)
    if measure.given.where is None and not measure.on.by_site:
        raise InputError("needs an edge; give the measure a where")
    with scope.faults.at(*measure.key, "cordon_width"):
        width = None if width is None else scope.number(width, above=0)
        if measure.on.by_site:
            return Cordon(apply("!=", measure.active, ZERO), stopped, width)
        return Cordon(measure.area, where(measure.on, stopped, ZERO), width)
    raise InputError()

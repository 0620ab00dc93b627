"""``[time]``, ``[solver]`` and ``[output]``, as checked numbers."""

from __future__ import annotations

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np

from epifront._faults import Fault, InputError, nearest
from epifront._scenario import schema
from epifront._system.scope import Scope

_MOST_OUTPUTS, _MOST_STEPS = 1_000_000, 100_000_000
_TOLERANCES = {"mixed": 1e-8, "grid": 1e-5, "map": 1e-5}


def output_times(scope: Scope, given: schema.Time) -> np.ndarray:
    """Also gives the timeline its start and end. The end is always an output."""
    timeline, found = scope.timeline, {}
    for name in ("start", "end", "every"):
        with scope.faults.at("time", name):
            if name == "every" and str(given.every).isalpha() and given.every not in scope.parameters:
                raise InputError(f'is "{given.every}"; give a number of days, such as 7')
            found[name] = scope.number(given.every, above=0) if name == "every" else scope.moment(getattr(given, name))
    if len(found) < 3:
        raise InputError()
    start, end, every = found.values()
    if end - start <= 1e-9 * max(abs(start), abs(end)):
        raise InputError(Fault(f"{given.end} is not after the start, {given.start}; give a later end", ("time", "end")))
    if timeline.origin and end > (dt.datetime(9990, 1, 1) - timeline.origin).days:
        raise InputError(Fault(f"{given.end} is beyond the calendar; give an earlier end, or numbers", ("time", "end")))
    timeline.start, timeline.end = start, end
    if (count := (end - start) / every) > _MOST_OUTPUTS:
        fix = f"keep within {_MOST_OUTPUTS:,}, with {(end - start) / _MOST_OUTPUTS:.3g} or more"
        raise InputError(Fault(f"{every:g} makes {count:.3g} outputs; {fix}", ("time", "every")))
    times = start + every * np.arange(max(1, math.ceil(count - 1e-6)))
    return np.r_[[float(f"{time:.15g}") for time in times], end]


@dataclass
class Method:
    name: str
    tolerance: float
    step: float | None = None
    sweeps: int = 3
    extinction: float = 0.0


def read_method(scope: Scope, given: schema.Solver) -> Method:
    faults, timeline = scope.faults, scope.timeline
    method = Method(given.method, _TOLERANCES[scope.sites.kind if scope.sites else "mixed"])
    with faults.at("solver", "tolerance"):
        if given.tolerance is not None:
            method.tolerance = scope.number(given.tolerance, least=1e-14, most=0.1)
            if given.step is not None:
                scope.warnings.append("With a fixed step there is no error control, so the tolerance has no effect.")
    with faults.at("solver", "step"):
        if given.step is not None:
            span = timeline.end - timeline.start
            method.step = scope.number(given.step, above=span / _MOST_STEPS if math.isfinite(span) else 0)
    with faults.at("solver", "sweeps"):
        if given.sweeps is not None:
            method.sweeps = scope.whole(given.sweeps, most=100)
            if given.method != "adi":
                raise InputError(f'is {given.sweeps}, but only ADI has sweeps; set method = "adi", or leave it out')
    with faults.at("solver", "extinction"):
        method.extinction = scope.number(given.extinction or 0, least=0)
        if method.extinction and not scope.disease.infections:
            raise InputError("acts on contact(…) and prevalence(…), which no rate uses; use one of them")
    return method


@dataclass
class Kept:
    fields: list[str]
    flows: list[str]
    arrival: float | None = None


def read_output(scope: Scope, given: schema.Output, flows: list[str]) -> Kept:
    compartments = list(scope.disease.compartments)
    kept = Kept([name for name in compartments if given.fields is None or name in given.fields], [])
    for name in given.fields or ():
        with scope.faults.at("output", "fields"):
            scope.compartment(name)
    for name in dict.fromkeys(given.flows or ()):
        with scope.faults.at("output", "flows"):
            if name not in flows:
                raise InputError(f'"{name}" is not a flow; {nearest(name, flows)}')
            if f"new_{name}" in compartments or "/" in name or not name.isprintable():
                raise InputError(f'"new_{name}" cannot name a variable of the result; give the flow another name')
            kept.flows.append(name)
    with scope.faults.at("output", "arrival"):
        kept.arrival = None if given.arrival is None else scope.number(given.arrival, above=0)
    return kept

"""From a scenario to a system, section by section. Every fault that can be found is found before any is raised."""

from __future__ import annotations

import dataclasses
import datetime as dt
import functools
from pathlib import Path

import numpy as np

from epifront._faults import Faults, InputError, nearest
from epifront._graph.quantity import ONE, Quantity, added, apply, fixed, held, ordered
from epifront._model.expression import parse
from epifront._model.flows import Disease
from epifront._scenario.plain import leaves, plain
from epifront._scenario.schema import Scenario
from epifront._space.grid import Grid
from epifront._system.disease import define_parameters, flow_key, read_disease, with_stages
from epifront._system.doubts import doubts, moves
from epifront._system.equations import Equations, Row
from epifront._system.flows import add_flows
from epifront._system.limits import Limits
from epifront._system.linearisation import linearise
from epifront._system.measures import Measure, read_measures
from epifront._system.meetings import Meetings
from epifront._system.movement import add_movement
from epifront._system.reproduction import Calibration
from epifront._system.scope import Scope
from epifront._system.settings import Method, output_times, read_method, read_output
from epifront._system.sites import build_space
from epifront._system.start import initial_state, read_outbreak
from epifront._system.switches import Switch, flow_ends, read_switch
from epifront._system.system import System
from epifront._system.thin_front import thin_front
from epifront._system.timeline import Timeline

_EXPRESSIONS = {
    *("parameters", "initial", "diffusion", "velocity", "relaxation", "when", "until", "set", "scale", "count"),
    *("length", "attraction", "stay_home", "venue", "variance"),
}


@np.errstate(all="ignore")
def bind(scenario: Scenario) -> System:
    faults = Faults()
    disease = read_disease(scenario.model, faults)
    if disease is None:
        raise InputError(*faults.found)
    start = scenario.time.start
    scope = Scope(disease, Timeline(start if isinstance(start, dt.date) else None), faults)
    define_parameters(scope, scenario)
    calibration = None
    with faults.at("model", "r0_sets"):
        if scenario.model.r0_sets not in (None, "beta") and not scenario.model.flows:
            raise InputError(f'is "{scenario.model.r0_sets}", but in a preset r0 sets beta; leave it out')
        if scenario.model.r0_sets and scenario.model.flows and "r0" in scope.parameters:
            calibration = Calibration(scope, scenario.model.r0_sets)
    scope.disease = with_stages(scope, scenario.model)
    times, state = np.zeros(0), None
    with faults.at("time"):
        times = output_times(scope, scenario.time)
    with faults.at("space"):
        population = build_space(scope, scenario)
        if population is not None:
            scope.known["population"] = fixed(population)
        with faults.at("initial"):
            state = initial_state(scope, scenario.initial, population)
    method = read_method(scope, scenario.solver)
    if scope.sites is None:
        _check_names(scope, scenario)
        raise InputError(*faults.found)
    if state is None:  # a stand-in, with which the rest can be checked
        state = np.ones((scope.disease.row_count, scope.space.sites))
    return _assemble(scope, scenario, times, state, method, calibration)


def _assemble(
    scope: Scope,
    scenario: Scenario,
    times: np.ndarray,
    state: np.ndarray,
    method: Method,
    calibration: Calibration | None,
) -> System:
    faults, limits, extinction = scope.faults, Limits(scope), held(0.0)
    if scenario.contact.kind == "diffusive" or scenario.movement.relaxation is not None:
        scope.disease = dataclasses.replace(scope.disease, signed=True)
    disease = scope.disease
    equations = Equations([Row() for _ in range(disease.row_count)])
    _name_the_state(scope, scenario, equations, state)
    for name in set(disease.compartments) & set(scope.space.dimensions):
        faults.add(("model", "flows"), f'"{name}" is an axis of the grid and cannot name a compartment; choose another')
    outbreaks = []
    for index, given in enumerate(scenario.outbreaks):
        with faults.at("outbreaks", index):
            outbreaks.append(read_outbreak(scope, given, ("outbreaks", index)))
    measures = read_measures(scope, scenario.interventions)
    cordons = [measure.cordon for measure in measures if measure.cordon]
    infected = added(scope.known[name] for name in disease.infected) * scope.space.volume
    meetings = Meetings(scope, limits, apply(">=", apply("abs", infected), extinction) if method.extinction else ONE)
    scope.timeline.enter(scope.timeline.start)
    meetings.read(scenario.contact, cordons)
    add_flows(scope, scenario.model, equations, meetings, limits)
    equations.curvatures = meetings.curvatures
    linearised = functools.partial(linearise, scope, equations, [row.local for row in equations.rows], state)
    switches = [read_switch(scope, measure, equations, limits, method, meetings) for measure in measures]
    diffusion = add_movement(scope, scenario.movement, equations, limits, cordons)
    _refuse_doses_with_inertia(scope, scenario, measures)
    kept = read_output(scope, scenario.output, list(equations.flows))
    scope.warnings.extend(doubts(scope, scenario, measures, outbreaks, state, method))
    _check_parameters(scope, scenario)
    faults.refuse()

    counters = {name: equations.add(Row(local=equations.flows[name])) for name in kept.flows}
    infections, imports = (_counter(equations, names) for names in _ways_to_fall_ill(disease, switches))
    if calibration:
        with faults.at("model", "r0_sets"):
            calibration.settle(linearised)
        faults.refuse()
    if isinstance(grid := scope.space, Grid) and (diffusion or scenario.contact.kind != "local"):
        scope.warnings.extend(filter(None, [thin_front(scope, grid, linearised(), meetings, diffusion)]))
    extinction.set(method.extinction)
    changes = ordered(row.change() for row in equations.rows)
    rates_jump = bool(method.extinction) or not scope.jumps.isdisjoint(changes)
    settings = meetings.convolution.settings if meetings.convolution else ()
    return System(
        scenario, disease, scope.space, scope.zones, scope.timeline, times, state, outbreaks, switches, equations,
        counters, infections, [row for row in (infections, imports) if row is not None],
        limits, rates_jump, settings, method, kept, scope.notes, scope.warnings,
    )  # fmt: skip


def _refuse_doses_with_inertia(scope: Scope, scenario: Scenario, measures: list[Measure]) -> None:
    given = scenario.movement.relaxation
    for measure in measures if scenario.movement.relaxation_form == "telegraph" else ():
        if (move := measure.move) and move.daily and (given.get(move.source) if isinstance(given, dict) else given):
            problem = f"with the telegraph form, {move.source} would go on falling after it is empty"
            scope.faults.add((*measure.key, "per_day"), f'{problem}; use relaxation_form = "flux", or move a share')


def _counter(equations: Equations, flows: list[str]) -> int | None:
    return equations.add(Row(local=added(equations.flows[name] for name in flows))) if flows else None


def _ways_to_fall_ill(disease: Disease, switches: list[Switch]) -> tuple[list[str], list[str]]:
    """The infections, and the other flows that take people into the infected. Growth from no source is neither."""
    infections = [flow.name for flow in disease.infections]
    return infections, [
        name
        for name, source, target in flow_ends(disease, switches)
        if name not in infections and (source or infections) and disease.makes_ill(source, target)
    ]


def _name_the_state(scope: Scope, scenario: Scenario, equations: Equations, state: np.ndarray) -> None:
    """Rates see no negative people, which an implicit stage can hold. N is a constant where nothing changes it."""
    disease = scope.disease
    population = scope.known["population"] = fixed(state[disease.living_rows].sum(axis=0))
    for name, rows in disease.rows.items():
        people: Quantity = added(equations.rows[row].state for row in rows)
        scope.known[name] = people if disease.signed else apply("positive", people)
    crossing = any((flow.source in disease.living) != (flow.target in disease.living) for flow in disease.flows)
    scope.people_move = moves(scenario)
    changes = crossing or scope.people_move or any(given.move for given in scenario.interventions)
    changes |= scenario.movement.relaxation is not None
    scope.known["N"] = added(scope.known[name] for name in disease.living) if changes else population
    scope.forget()


def _check_parameters(scope: Scope, scenario: Scenario) -> None:
    """Those that nothing uses are checked too."""
    if (rate := scenario.model.r0_sets) and rate not in scope.used:
        scope.faults.add(("model", "r0_sets"), f'"{rate}" is in no rate; {nearest(rate, sorted(scope.used))}')
    for name in scope.parameters:
        with scope.faults.at("parameters", name):
            scope.parameter(name, baseline=False)


def _check_names(scope: Scope, scenario: Scenario) -> None:
    """Without a space, expressions can still be checked for their grammar and their names."""
    for flow in scope.disease.flows:
        with scope.faults.at(*flow_key(scenario.model, flow.name)):
            scope.check_names(flow.rate)
    for key, text in leaves(plain(scenario, Path())):
        if (
            isinstance(text, str)
            and _EXPRESSIONS & set(key)
            and (key[0] not in ("parameters", "initial") or len(key) == 2)
        ):
            with scope.faults.at(*key):
                scope.check_names(parse(text))
    for name in scenario.initial:
        with scope.faults.at("initial", name):
            scope.compartment(name)

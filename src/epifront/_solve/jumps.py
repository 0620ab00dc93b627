"""People who change compartment all at once: outbreaks, and the moves of measures."""

from __future__ import annotations

import numpy as np

from epifront._faults import Fault, InputError
from epifront._graph.evaluation import evaluate
from epifront._space.grid import Grid
from epifront._system.points import distances
from epifront._system.start import Outbreak
from epifront._system.switches import Switch
from epifront._system.system import System


def break_out(system: System, outbreak: Outbreak, state: np.ndarray) -> np.ndarray:
    """Returns those who fell ill, by site. If a cell holds too few, the nearest cells make up the number."""
    space, disease = system.space, system.disease
    first = disease.compartments[0]
    rows = state[disease.rows[first].start : disease.rows[first].stop]
    people = np.maximum(rows.sum(axis=0), 0) * space.volume.value
    shares, here, when = np.zeros(space.sites), people[outbreak.site], system.timeline.describe(outbreak.time)
    if outbreak.count <= here * (1 + 1e-12):
        shares[outbreak.site] = min(1.0, outbreak.count / here) if outbreak.count else 0.0
    elif isinstance(space, Grid) and here > 0 and outbreak.count <= people.sum():
        apart = distances(space, space.point(outbreak.site))
        order = np.argsort(apart, kind="stable")
        wanted = outbreak.count - (np.cumsum(people[order]) - people[order])
        shares[order] = np.clip(wanted, 0, people[order]) / np.maximum(people[order], 1e-300)
        system.warnings.append(
            f"The outbreak of {outbreak.count:g}{space.describe(outbreak.site)} is more than the {here:.4g} people "
            f"in {first} in its cell, so it takes all those within {apart[shares > 0].max():.3g}"
            f"{' km' * (space.kind == 'map')}."
        )
    else:
        found = f"{first} holds {here:.6g} people{space.describe(outbreak.site)} at {when}"
        fix = "give fewer, or a larger population under [space]" if here else "give a point where people live"
        raise InputError(Fault(f"is {outbreak.count:g}, but {found}; {fix}", (*outbreak.key, "count")))
    return _shift(system, state, first, outbreak.compartment, shares)


def move(system: System, switch: Switch, where: np.ndarray, t: float, state: np.ndarray) -> np.ndarray:
    """Returns those who were moved, by site."""
    measure, variables = switch.measure, system.variables(np.float64(t), state)
    assert measure.move and switch.share
    shares = np.where(where & (measure.area.value != 0), evaluate(switch.share, variables), 0.0)
    shares = np.where(state[system.disease.rows[measure.move.source]].any(axis=0), shares, 0.0)
    if len(wrong := np.flatnonzero(~((shares >= 0) & (shares <= 1)))):
        found = f"{shares[wrong[0]]:.3g} at {system.timeline.describe(t)}{system.space.describe(wrong[0])}"
        raise InputError(Fault(f"the share moved is {found}; make it a number from 0 to 1", (*measure.key, "move")))
    moved = _shift(system, state, measure.move.source, measure.move.target, shares)
    if switch.flow in system.counters:
        state[system.counters[switch.flow]] += moved
    return moved


def _shift(system: System, state: np.ndarray, source: str, target: str | None, shares: np.ndarray) -> np.ndarray:
    rows = system.disease.rows
    taken = state[rows[source]] * shares
    state[rows[source]] -= taken
    if target is not None:
        state[rows[target][0]] += taken.sum(axis=0)
    return taken.sum(axis=0)

"""People who change compartment all at once: outbreaks, and the moves of measures."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from epifront._faults import Fault, InputError
from epifront._graph.evaluation import evaluate
from epifront._space.grid import Grid
from epifront._space.listed import People
from epifront._system.points import distances
from epifront._system.start import Outbreak
from epifront._system.switches import Switch
from epifront._system.system import System


def break_out(
    system: System, outbreak: Outbreak, state: np.ndarray, whole: Callable[[np.ndarray], np.ndarray] | None = None
) -> np.ndarray:
    """Returns those who fell ill, by site. With ``whole``, which rounds them, the state is in people."""
    space, first = system.space, system.disease.compartments[0]
    rows, among = state[system.disease.rows[first]], 1.0 if outbreak.among is None else outbreak.among
    people = np.maximum(rows.sum(axis=0), 0) * among * (1.0 if whole else space.volume.value)
    taken = (
        rows * among * space.in_each_group(_shares_ill(system, outbreak, people.reshape(space.layers, -1).sum(axis=0)))
    )
    return _shift(system, state, first, outbreak.compartment, whole(taken) if whole else taken)


def _shares_ill(system: System, outbreak: Outbreak, people: np.ndarray) -> np.ndarray:
    """By location. If a cell or a person is too few, the nearest make up the number."""
    space, first, timeline = system.space, system.disease.compartments[0], system.timeline
    shares, here, when = np.zeros(len(people)), people[outbreak.site], timeline.describe(outbreak.time)
    place = space.alone.describe(outbreak.site)
    spills = isinstance(space, People) or (isinstance(space, Grid) and (here > 0 or system.method.stochastic))
    by_chance = system.method.stochastic and outbreak.time > timeline.start
    if outbreak.count <= here * (1 + 1e-12):
        shares[outbreak.site] = min(1.0, outbreak.count / here) if outbreak.count else 0.0
    elif isinstance(space, Grid | People) and spills and (outbreak.count <= people.sum() * (1 + 1e-12) or by_chance):
        centre = space.here()[:, outbreak.site].tolist() if isinstance(space, People) else space.point(outbreak.site)
        apart = distances(space, centre)[: len(people)]
        order = np.lexsort([np.arange(len(people)) != outbreak.site, apart])
        wanted = outbreak.count - (np.cumsum(people[order]) - people[order])
        shares[order] = np.clip(wanted, 0, people[order]) / np.maximum(people[order], 1e-300)
        if isinstance(space, Grid):
            warning = f"The outbreak of {outbreak.count:g}{place} is more than the "
            if system.method.stochastic:
                warning += f"people in {first} in its cell, so it takes those nearest."
            else:
                reach = f"{apart[shares > 0].max():.3g}{' km' * (space.kind == 'map')}"
                warning += f"{here:.4g} people in {first} in its cell, so it takes all those within {reach}."
            _warn(system, warning)
    elif by_chance:
        shares[outbreak.site] = 1.0
        _warn(
            system, f"In some runs, {first} holds too few for the outbreak at {when}, which then takes all there are."
        )
    else:
        held = people.sum() if isinstance(space, People) else here
        found = f"{first} holds {held:.6g} people{place * (space.kind != 'people')} at {when}"
        fix = "give fewer, or a larger population under [space]" if held else "give a point where people live"
        raise InputError(Fault(f"is {outbreak.count:g}, but {found}; {fix}", (*outbreak.key, "count")))
    return shares


def _warn(system: System, warning: str) -> None:
    if warning not in system.warnings:
        system.warnings.append(warning)


def shares_moved(system: System, switch: Switch, where: np.ndarray, t: float, state: np.ndarray) -> np.ndarray:
    measure, variables = switch.measure, system.variables(np.float64(t), state)
    assert measure.move and switch.share
    shares = np.where(where & (measure.area.value != 0), evaluate(switch.share, variables), 0.0)
    shares = np.where(state[system.disease.rows[measure.move.source]].any(axis=0), shares, 0.0)
    if len(wrong := np.flatnonzero(~((shares >= 0) & (shares <= 1)))):
        found = f"{shares[wrong[0]]:.3g} at {system.timeline.describe(t)}{system.space.describe(wrong[0])}"
        raise InputError(Fault(f"the share moved is {found}; make it a number from 0 to 1", (*measure.key, "move")))
    return shares


def move(system: System, switch: Switch, state: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """``taken`` is by stage and site. Returns those who were moved, by site."""
    assert switch.measure.move
    moved = _shift(system, state, switch.measure.move.source, switch.measure.move.target, taken)
    if switch.flow in system.counters:
        state[system.counters[switch.flow]] += moved
    return moved


def _shift(system: System, state: np.ndarray, source: str, target: str | None, taken: np.ndarray) -> np.ndarray:
    rows = system.disease.rows
    state[rows[source]] -= taken
    if target is not None:
        state[rows[target][0]] += taken.sum(axis=0)
    return taken.sum(axis=0)

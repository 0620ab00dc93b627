"""Where an epidemic ends if nothing is done: its final size, or the level at which it stays.

Both come from the model's own equations with the rates of the start. If the space is even, or its locations are
apart, those of one location or of each kind are enough. Otherwise the whole system is stepped.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epifront._faults import InputError
from epifront._graph.evaluation import evaluate_all
from epifront._graph.quantity import ordered
from epifront._space.mixing import Mixing
from epifront._system.plane import Patches, Plane
from epifront._system.system import System

_MOST_UNKNOWNS, _MOST_STEPS = 400, 4000
_SEED, _ESTABLISHED = 1e-9, 0.02  # shares


class LongRun(NamedTuple):
    final_size: float | None = None
    endemic_level: float | None = None
    note: str = ""


def long_run(system: System, plane: Plane, growth: float, *, thorough: bool) -> LongRun:
    disease = system.disease
    if not (disease.infections and disease.susceptible and system.population.any()):
        return LongRun()
    healthy = np.array([system.healthy[state] for state in system.equations.states])
    renewed = any(
        flow.target in disease.susceptible and flow.source not in disease.susceptible for flow in disease.flows
    )
    if not renewed and np.abs(_change(system, healthy)).sum() > 1e-9 * system.population.sum():
        return LongRun(
            note="The healthy change or move without any infection, so the final size depends on when it comes."
        )
    if not renewed and growth <= 0:
        return LongRun(final_size=0.0)
    if (few := _few_locations(system, plane, healthy)) is not None:
        found = _endemic(system, plane, healthy, *few) if renewed else _final_size(system, plane, healthy, *few, growth)
    elif system.walk or not thorough:
        how = "Among walkers only a long run" if system.walk else "In an uneven space analyze"
        return LongRun(note=f"{how} gives the {'endemic level' if renewed else 'final size'}.")
    else:
        found = _stepped(system, healthy, renewed=renewed)
    if found is None:
        return LongRun(
            note=f"No {'steady endemic level' if renewed else 'final size'} was found; a long run will show it."
        )
    return LongRun(endemic_level=found) if renewed else LongRun(final_size=found)


def _change(system: System, state: np.ndarray) -> np.ndarray:
    changes = [row.change() for row in system.equations.rows[: system.disease.row_count]]
    values = evaluate_all(changes, system.variables(np.float64(system.timeline.start), state))
    return np.array([np.broadcast_to(each, system.space.sites) for each in values])


def _seeded(system: System, healthy: np.ndarray, share: float) -> np.ndarray:
    state = healthy.copy()
    for name in system.disease.susceptible:
        first = system.disease.rows[name][0]
        state[system.carrying] += share * healthy[first] / len(system.carrying)
        state[first] *= 1 - share
    return state


def _few_locations(system: System, plane: Plane, healthy: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Locations whose planes stand for the whole space, and the people that each of their sites stands for."""
    space, rows, people = system.space, system.disease.row_count, system.population
    if space.kind == "people" or system.scenario.movement.relaxation_form == "telegraph":
        return None
    kinds, kind_of = plane.kinds()
    probe = np.zeros_like(healthy)
    probe[:rows] = np.random.default_rng(0).dirichlet(np.ones(rows))[:, None] * people
    patches, real = Patches(plane, kinds), _change(system, probe)
    even = (
        patches.change(probe[:rows, patches.sites])[0].reshape(rows, space.layers, -1)[..., kind_of].reshape(rows, -1)
    )
    if not np.allclose(real, even, rtol=1e-7, atol=1e-10 * np.abs(even).max()):
        return None
    counts = (people * space.volume.value).reshape(space.layers, -1)
    largest = np.array([counts.sum(axis=0).argmax()])
    shares = np.r_[real, healthy[:rows]].reshape(2 * rows, space.layers, -1) / np.where(
        people > 0, people, np.nan
    ).reshape(counts.shape)
    if ((np.abs(shares - shares[..., largest]) <= 1e-9 * np.nanmax(np.abs(shares))) | (counts == 0)).all():
        return largest, counts.sum(axis=1)
    operators = (q.action for q in ordered(row.change() for row in system.equations.rows) if q.operation == "operator")
    if len(kinds) * space.layers * rows <= _MOST_UNKNOWNS and all(isinstance(each, Mixing) for each in operators):
        return kinds, np.concatenate([np.bincount(kind_of, group) for group in counts])
    return None


def _in_shares(
    system: System, patches: Patches
) -> tuple[np.ndarray, Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]]:
    """The people at the sites of some patches, and their change as a function of the shares."""
    people = system.population[patches.sites]
    unit = np.where(people > 0, people, 1.0)

    def change(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, infections = patches.change(shares * unit)
        return rows / unit, infections / unit

    return unit, change


def _final_size(
    system: System, plane: Plane, healthy: np.ndarray, locations: np.ndarray, people: np.ndarray, growth: float
) -> float | None:
    from scipy.integrate import solve_ivp

    unit, change = _in_shares(system, patches := Patches(plane, locations))
    start, weights = (
        _seeded(system, healthy, _SEED)[: system.disease.row_count, patches.sites] / unit,
        people / people.sum(),
    )

    def rates(t: float, y: np.ndarray) -> np.ndarray:
        rows, infections = change(y[:-1].reshape(start.shape))
        return np.r_[rows.ravel(), infections @ weights]

    def ended(t: float, y: np.ndarray) -> float:
        return rates(t, y)[-1] - 1e-3 * first

    first, ended.terminal = rates(0, y := np.r_[start.ravel(), 0])[-1], True  # type: ignore[attr-defined]
    solved = solve_ivp(rates, (0, 1e9 / min(growth, 1)), y, "LSODA", events=ended, rtol=1e-8, atol=1e-16)
    return float(solved.y[-1, -1]) if solved.status == 1 else None


def _endemic(
    system: System, plane: Plane, healthy: np.ndarray, locations: np.ndarray, people: np.ndarray
) -> float | None:
    """By implicit steps that grow ever longer. They keep what is conserved, and damp the cycles on the way."""
    disease, living = system.disease, system.disease.living_rows
    sites = Patches(plane, locations).sites
    size = len(living) * len(sites)
    change = _in_shares(system, Patches(plane, np.tile(locations, size + 1)))[1]
    shares = _seeded(system, healthy, _ESTABLISHED)[: disease.row_count, sites] / np.where(
        people > 0, system.population[sites], 1
    )
    layers, step = system.space.layers, 0.1
    nudges = np.zeros((size + 1, *shares.shape))
    nudges[1:, living] = np.eye(size).reshape(size, len(living), -1)
    for _ in range(600):
        sizes = 1e-7 * (shares[living].ravel() + 1e-6)
        tried = (shares + nudges * np.r_[0, sizes][:, None, None]).reshape(size + 1, len(shares), layers, -1)
        rates = change(np.moveaxis(tried, 0, 2).reshape(len(shares), -1))[0][living]
        rates = np.moveaxis(rates.reshape(len(living), layers, size + 1, -1), 2, 0).reshape(size + 1, size)
        rise = np.linalg.lstsq(
            np.eye(size) / step - ((rates[1:] - rates[0]) / sizes[:, None]).T, rates[0], rcond=1e-15
        )[0]
        now = shares[living].ravel()
        if (rise < -0.9 * now - 1e-14).any():
            step /= 3
            continue
        shares[living] = np.maximum(now + rise, 0).reshape(len(living), -1)
        if not 1e-3 < (everyone := shares[living].sum(axis=0) @ people / people.sum()) < 1e3:
            return None
        if step >= 1e5 and np.abs(rise).max() < 1e-8:
            level = shares[disease.rows_of(disease.infectious)].sum(axis=0) @ people / people.sum() / everyone
            return float(level) if level > 1e-8 else 0.0
        step = min(2 * step, 1e5)
    return None


def _stepped(system: System, healthy: np.ndarray, *, renewed: bool) -> float | None:
    from epifront._solve.march import March
    from epifront._solve.states import States

    disease, space, start = system.disease, system.space, system.timeline.start
    if system.timeline.t in ordered(row.change() for row in system.equations.rows):
        return None
    states = States(len(healthy), space.sites)
    states.now[:, : space.sites] = _seeded(system, healthy, _ESTABLISHED if renewed else 100 * _SEED)
    march, people = March(system, states), float(space.people(system.population))
    infections = [list(system.equations.flows).index(flow.name) for flow in disease.infections]
    total, rates, levels, elapsed = 0.0, [], [], [0.0]
    for _ in range(_MOST_STEPS):
        try:
            march.accept(start, trial := march.trial(start, 1e4))
        except InputError:
            return None
        total += (new := trial.attempt.passed[infections].sum())
        totals = space.people(states.now[: disease.row_count, : space.sites])
        rates.append(new / trial.length)
        levels.append(totals[disease.rows_of(disease.infectious)].sum() / totals[disease.living_rows].sum())
        elapsed.append(elapsed[-1] + trial.length)
        if not renewed and rates[-1] < 1e-3 * rates[0]:
            return total / people
        later = levels[int(np.searchsorted(elapsed, 0.7 * elapsed[-1])) - 1 :]
        if renewed and len(later) > 10 and np.ptp(later) < 1e-5 * levels[-1] + 1e-12:
            return levels[-1] if levels[-1] > 1e-10 else 0.0
    return None

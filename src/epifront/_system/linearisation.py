"""How a few infected multiply among people who are all susceptible, at the start and before any measure.

The infected are put in at the same small share of every site, so each site gets a matrix of its own.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from epifront._graph.evaluation import evaluate_all
from epifront._graph.quantity import Quantity
from epifront._system.equations import Equations
from epifront._system.scope import Scope

_SHARE = 1e-9
_SAMPLE = 500  # sites


@dataclass(frozen=True)
class Linearisation:
    """At a sample of sites that includes the one with the most infection. Matrices are (site, to, from)."""

    sites: np.ndarray
    infection: np.ndarray
    transition: np.ndarray
    healthy: dict[Quantity, Any]
    """The variables, with nobody infected."""


def all_susceptible(scope: Scope, equations: Equations, start: np.ndarray) -> dict[Quantity, Any]:
    """The variables at the start, with the infected and the immune put back among the susceptible."""
    disease, timeline = scope.disease, scope.timeline
    state = np.zeros((len(equations.rows), start.shape[1]))
    kept = [disease.rows[name][0] for name in disease.susceptible or disease.living if name not in disease.infected]
    if kept:
        state[kept] = start[kept]
        state[kept[0]] += np.abs(start[disease.living_rows].sum(axis=0)) - state.sum(axis=0)
    timeline.enter(timeline.start)
    return {timeline.t: np.float64(timeline.start), **dict(zip(equations.states, state, strict=True))}


def linearise(scope: Scope, equations: Equations, start: np.ndarray) -> Linearisation:
    rows, changes = scope.disease.rows_of(scope.disease.infected), equations.by_flows
    people, healthy = np.abs(start[scope.disease.living_rows].sum(axis=0)), all_susceptible(scope, equations, start)
    targets = [equations.infecting[row] for row in rows] + [changes[row] for row in rows]

    def response(variables: dict[Quantity, Any]) -> np.ndarray:
        return np.array([np.broadcast_to(value, people.shape) for value in evaluate_all(targets, variables)])

    inhabited = np.flatnonzero(people > 1e-6 * people.max())
    base, few = response(healthy), _SHARE * people
    sample = inhabited[:: -(-len(inhabited) // _SAMPLE) or 1]
    if len(inhabited):
        spread = (response(healthy | {equations.states[row]: few for row in rows}) - base)[: len(rows)].sum(axis=0)
        sample = np.r_[sample, inhabited[np.nan_to_num(spread[inhabited] / few[inhabited]).argmax()]]
    columns = [(response(healthy | {equations.states[row]: few}) - base)[:, sample] / few[sample] for row in rows]
    infection, whole = np.split(np.nan_to_num(np.transpose(columns, (2, 1, 0)), posinf=0, neginf=0), 2, axis=1)
    return Linearisation(sample, infection, whole - infection, healthy)

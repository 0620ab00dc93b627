"""Which systems can run side by side."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from epifront._graph.quantity import Quantity
from epifront._solve.members.abreast.engine import Abreast
from epifront._solve.members.abreast.matrices import Unsuitable
from epifront._solve.members.watch import Watch
from epifront._system.system import System

_MOST_SITES = 2500


def abreast(system: System, watches: Sequence[Watch], people: Sequence[Quantity]) -> Abreast | None:
    method = system.method
    if (
        method.stochastic
        or method.step
        or method.name not in ("auto", "explicit")
        or system.space.kind not in ("mixed", "places", "people")
        or system.space.sites > _MOST_SITES
        or system.walk
        or system.rates_jump
        or any(switch.when or switch.until for switch in system.switches)
        or system.scope.pinned
        or system.timeline.pinned
        or system.scope.is_free(_read_once(system))
    ):
        return None
    try:
        return Abreast(system, watches, people)
    except Unsuitable:
        return None


def _read_once(system: System) -> list:
    """The parts of a scenario that binding turns into plain numbers, which forget how they came about."""
    scenario, contact = system.scenario, system.scenario.contact
    found: list = [
        dataclasses.replace(scenario.space, population=None),
        scenario.groups,
        scenario.time,
        scenario.solver,
    ]
    found += [scenario.model.stages, contact.shape, contact.length, contact.exponent, contact.shares, contact.flows]
    found += [scenario.movement.travel, [outbreak.at for outbreak in scenario.outbreaks]]
    for measure in (switch.measure for switch in system.switches):
        given, is_formula = measure.given, measure.area.free and not measure.cordon and not measure.given.per_day
        found += [None if is_formula else given.where]
        found += [given.repeat, [given.start, given.end] * (given.repeat is not None)]
    return found

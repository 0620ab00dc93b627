"""Waves that grow from less than one person, which a deterministic model allows and nature does not."""

from __future__ import annotations

import numpy as np

from epifront._graph.evaluation import evaluate
from epifront._system.system import System

_FEWEST = 1e-10  # of a population in shares: less than one of all the people on Earth
_ADVICE = "A real outbreak might well have died out; extinction under [solver] lets it."


def _one_person(system: System) -> float:
    return _FEWEST * float(system.space.people(system.population)) if system.in_shares else 1.0


def _few(system: System, people: float) -> str:
    return f"{people / system.space.people(system.population):.2g} of all" if system.in_shares else f"{people:.2g}"


def later_wave(system: System, times: np.ndarray, infected: np.ndarray) -> str | None:
    """The infected fall to less than one person and, with no outbreak since, come back to more."""
    one, outbreaks = _one_person(system), sorted(outbreak.time for outbreak in system.outbreaks)
    highest, lowest, when = 0.0, np.inf, 0.0
    for t, people in zip(times, infected, strict=True):
        while outbreaks and outbreaks[0] <= t + system.timeline.instant:
            highest, lowest = 0.0, np.inf
            del outbreaks[0]
        if lowest < one <= people and people > 2 * lowest:
            fell = f"the infected fell to {_few(system, lowest)} at {system.timeline.describe(when)}"
            return f"A later wave grew from less than one person: {fell}. {_ADVICE}"
        highest = max(highest, people)
        if 0 < people < min(lowest, highest / 2) and highest >= one:
            lowest, when = people, t
    return None


class Leaks:
    """The same on one side of a closed cordon, while the other side keeps the total up."""

    def __init__(self, system: System) -> None:
        self._system = system
        measures = (switch.measure for switch in system.switches)
        self._cordoned = [each for each in measures if each.cordon and not each.on.by_site]
        self._fewest: dict[int, np.ndarray] = {}
        self.warnings: dict[int, str] = {}

    def look(self, t: float, state: np.ndarray, *, after_outbreak: bool) -> None:
        system = self._system
        for index, measure in enumerate(self._cordoned):
            assert measure.cordon
            if after_outbreak or evaluate(measure.cordon.stopped, system.variables(np.float64(t), state)) < 1:
                self._fewest.pop(index, None)
                continue
            infected = state[system.disease.rows_of(system.disease.infected)].sum(axis=0)
            sides = system.space.people(infected * np.array([1 - measure.area.value, measure.area.value]))
            fewest = self._fewest[index] = np.minimum(self._fewest.get(index, sides), sides)
            one = _one_person(system)
            for side, least, now in zip(("outside", "inside"), fewest, sides, strict=True):
                if 0 < least < one <= now and now > 2 * least:
                    found = f"While {measure.name} was closed, the wave {side} it grew from less than one person"
                    self.warnings.setdefault(index, f"{found} ({_few(system, least)} infected). {_ADVICE}")


class Muted:
    """The opposite fault: ``extinction`` ends an outbreak of many, because they are spread thinly over the sites."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.warning: str | None = None

    def look(self, t: float, state: np.ndarray) -> None:
        system, least = self._system, self._system.method.extinction
        if least and self.warning is None:
            people = state[system.disease.rows_of(system.disease.infected)].sum(axis=0) * system.space.volume.value
            people = people.reshape(system.space.layers, -1).sum(axis=0)
            muted = people[people < least].sum()
            grown = system.space.people(state[system.falling_ill].sum(axis=0))
            if muted > max(10 * least, people.sum() / 2) and grown < 0.01 * system.space.people(system.population):
                self.warning = (
                    f"At {system.timeline.describe(t)}, {muted:.3g} of the {people.sum():.3g} infected are spread so "
                    f"thinly that extinction = {least:g} keeps them from infecting. That may end an outbreak that "
                    f"would really grow; compare a run with {least / 100:g}."
                )

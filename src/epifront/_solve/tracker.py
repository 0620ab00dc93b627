"""What is followed at every step, so that it does not depend on how often there is output: arrivals and peaks."""

from __future__ import annotations

import numpy as np

from epifront._graph.quantity import ZERO, Pace, Quantity, added, apply, fixed, held, variable, where
from epifront._graph.routine import Routine
from epifront._native import memory
from epifront._native.program import Program
from epifront._solve.snapshot import Snapshot, restore, snapshot
from epifront._system.system import System


class Tracker:
    """Takes samples of the state. A peak is the top of the parabola through three of them.

    Between two, the number ever infected is interpolated in its eighth root, which is close to exponential growth.
    """

    def __init__(self, system: System) -> None:
        self._system, disease, sites = system, system.disease, system.space.sites
        states = system.equations.states
        infectious, infected = (
            added(states[row] for row in disease.rows_of(names)) for names in (disease.infectious, disease.infected)
        )
        self.seeded = held(system.start[disease.rows_of(disease.infected)].sum(axis=0))
        """Those who were infected at the start, by an outbreak or by a move."""
        ever = added(states[row] for row in system.falling_ill) + self.seeded if system.falling_ill else infected
        self._times = [variable(Pace.TIME, by_site=False) for _ in range(3)]
        self._kept = {name: variable() for name in ("before", "last", "best", "peak", "root", "arrival")}
        kept, (_, then, now) = self._kept, self._times

        root, mark = _eighth_root(apply("positive", ever)), _eighth_root(fixed(arrival_threshold(system)))
        crossing = then + (now - then) * (mark - kept["root"]) / (root - kept["root"])
        arrival = where(
            apply("finite", kept["arrival"]), kept["arrival"], where(apply(">=", root, mark), crossing, np.nan)
        )
        height, time = _top(self._times, [kept["before"], kept["last"], infectious])
        is_best = apply(">", height, kept["best"])
        stores = [
            kept["last"],
            infectious,
            where(is_best, height, kept["best"]),
            where(is_best, time, kept["peak"]),
            root,
            arrival,
        ]
        self._routine = Routine(sites, stores, [each * system.space.volume for each in (infectious, infected)])
        self._fields = {name: memory.field(sites, np.nan if name in ("peak", "arrival") else 0.0) for name in kept}
        self._clock, self._folded = memory.zeros(3, memory.WIDTH) + system.timeline.start, self._routine.folded()
        self._programs: dict[int, Program] = {}
        self.history: list[tuple[float, ...]] = []
        """The time, the infectious and the infected of each sample."""

    def sample(self, t: float, state: np.ndarray) -> None:
        """A second sample at one time marks a kink or a jump, across which nothing is interpolated."""
        if t < self._clock[2, 0]:
            return
        if (address := state.ctypes.data) not in self._programs:
            variables = self._system.variables(self._clock[2], state) | dict(zip(self._times, self._clock, strict=True))
            variables |= {quantity: self._fields[name] for name, quantity in self._kept.items()}
            self._programs[address] = Program(
                self._routine.phases(variables, list(self._fields.values()), self._folded)
            )
        self._clock[:2], self._clock[2] = self._clock[1:], t
        self._programs[address].run()
        self.history.append((t, *self._folded.sum(axis=0).tolist()))

    def seed(self, people: np.ndarray) -> None:
        self.seeded.set(self.seeded.value + people)
        self._routine.refresh()

    def snapshot(self) -> Snapshot:
        own = snapshot(self, without=("history",))
        return {"own": own, "history": np.array(self.history), "seeded": self.seeded.value}

    def restore(self, saved: Snapshot) -> None:
        restore(self, saved["own"])
        self.history = list(map(tuple, saved["history"].tolist()))
        self.seeded.set(saved["seeded"])
        self._routine.refresh()

    def field(self, name: str) -> np.ndarray:
        return self._fields[name][: self._system.space.sites]

    def peak(self) -> tuple[float, float]:
        """The most people infectious at once, and when."""
        times, values, _ = np.array(self.history).T
        best = int(values.argmax())
        around = np.clip([best - 1, best, best + 1], 0, len(times) - 1)
        height, time = _top([fixed(each) for each in times[around]], [fixed(each) for each in values[around]])
        return float(height.value), float(time.value)


def arrival_threshold(system: System) -> np.ndarray | float:
    """As a state."""
    if system.kept.arrival is None and (system.in_shares or system.space.kind == "people"):
        return (
            np.where(system.population > 1e-6 * (most := system.population.max()), system.population, most or np.inf)
            / 100
        )
    return (system.kept.arrival or 1.0) / system.space.volume.value


def _eighth_root(value: Quantity) -> Quantity:
    return apply("sqrt", apply("sqrt", apply("sqrt", value)))


def _top(times: list[Quantity], values: list[Quantity]) -> tuple[Quantity, Quantity]:
    """The middle sample; or if it is the highest of the three, the top of their parabola."""
    (early, middle, late), (before, value, after) = times, values
    rise, fall = (value - before) * (1 / (middle - early)), (after - value) * (1 / (late - middle))
    bend = (fall - rise) * (1 / (late - early))
    slope = rise + bend * (middle - early)
    shift = -0.5 * slope / bend
    spaced = apply(">", apply("lower", middle - early, late - middle), 1e-3 * (late - early))
    shift = where(where(apply(">", rise, ZERO), where(apply("<", fall, ZERO), spaced, ZERO), ZERO), shift, ZERO)
    return where(shift, value + 0.5 * slope * shift, value), middle + shift

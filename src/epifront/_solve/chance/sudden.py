"""What happens to a run by chance in an instant: outbreaks, moves, and measures that conditions switch."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epifront._solve import jumps
from epifront._solve.chance import layout as at
from epifront._solve.chance.batches import JUMP, empty_batch, first_batch, seeds
from epifront._solve.chance.engine import Engine
from epifront._solve.switchboard import ROUNDS, Switchboard
from epifront._system.start import Outbreak
from epifront._system.switches import Switch
from epifront._system.system import System
from epifront._system.whole_people import rounded


class Sudden:
    """Runs as they stand at one moment. ``batch.people`` is in people, and not in densities."""

    def __init__(self, system: System, engine: Engine, numbers: Sequence[int]) -> None:
        self.system, self.numbers, self._engine, self._volume = system, numbers, engine, system.space.volume.value
        self.batch, self._keys = first_batch(system, numbers)
        goes_back = any(np.size(each.value) == 1 for each in engine.heeded.values())
        self._saved, self._jumps = empty_batch(system, len(numbers) * goes_back), [0] * len(numbers)
        self.boards = [Switchboard(system) for _ in range(len(numbers) if engine.heeded else 1)]

    def state(self, run: int) -> np.ndarray:
        return self.batch.people[run] / self._volume

    def load(self, run: int) -> None:
        """Switch the measures as they are in one run."""
        if self._engine.heeded:
            for switch, heeded in self.boards[run].load(self.batch.clock[run, at.NOW]).items():
                self._engine.heeded[switch].set(heeded)

    def _break_out(self, run: int, outbreak: Outbreak) -> None:
        random = self._random(run)

        def whole(people: np.ndarray) -> np.ndarray:
            return rounded(people.ravel(), random.random()).reshape(people.shape)

        people = jumps.break_out(self.system, outbreak, self.batch.people[run], whole)
        self._jumped(run, people * (outbreak.compartment in self.system.disease.infected))

    def _back_to_the_crossing(self, run: int) -> float:
        """Take the last leap again, only as far as a condition came to hold in it. Returns the time then.

        The whole leap has decided that the measure is switched, so until then the run is the one without it.
        """
        batch, saved, t = self.batch, self._saved, self.batch.clock[run, at.NOW]
        if not len(saved.clock) or saved.tally[run, at.STATUS] != at.GOING:
            return t
        before, saved.tally[run, at.STATUS] = saved.clock[run, at.NOW], at.ARRIVED
        crossing = self.boards[run].crossing((before, saved.people[run] / self._volume), (t, self.state(run)))
        if crossing < t:
            for name in ("people", "tracks", "passed", "clock"):
                getattr(batch, name)[run] = getattr(saved, name)[run]
            for heeded in self._engine.heeded.values():
                heeded.set(0 * heeded.value)
            self._engine.refresh()
            batch.clock[run, at.END], batch.tally[run, at.STATUS] = crossing, at.GOING
            while batch.tally[run, at.STATUS] == at.GOING:
                self._engine.advance(batch, saved, np.array([run]))
        return batch.clock[run, at.NOW]

    def _by_conditions(self, run: int, t: float, alarmed: np.ndarray | None) -> None:
        """``alarmed`` is the state at which a condition was found to hold."""
        for turn in range(ROUNDS):
            switched, started = self.boards[run].by_conditions(
                t, self.state(run) if alarmed is None or turn else alarmed
            )
            if not switched:
                if alarmed is not None and not turn:  # the kernel and NumPy differ by round-off, on the very threshold
                    self.boards[run].rest(t + 1e-3)
                break
            self._begin(run, t, started)

    def _begin(self, run: int, t: float, started: list[tuple[Switch, np.ndarray]]) -> None:
        system, people = self.system, self.batch.people[run]
        for switch, where in started:
            if switch.share and switch.flow and (move := switch.measure.move):
                shares, random = jumps.shares_moved(system, switch, where, t, self.state(run)), self._random(run)
                moved = jumps.move(
                    system,
                    switch,
                    people,
                    random.binomial(people[system.disease.rows[move.source]].astype(np.int64), shares),
                )
                self.batch.passed[run, list(system.equations.flows).index(switch.flow)] += moved.sum()
                self._jumped(run, moved * system.disease.makes_ill(move.source, move.target))

    def _jumped(self, run: int, fallen_ill: np.ndarray) -> None:
        self.batch.seeded[run] += fallen_ill * bool(self.system.falling_ill)
        self.batch.tally[run, at.STATUS] = at.JUMPED

    def _random(self, run: int) -> np.random.Generator:
        self._jumps[run] += 1
        return np.random.default_rng(seeds(self.system, self.numbers[run], JUMP, self._jumps[run]))

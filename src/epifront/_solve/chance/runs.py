"""The order of a batch of runs by chance. They go side by side from stop to stop, and each draws on its own."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from epifront._faults import Fault, InputError
from epifront._graph.evaluation import evaluate_all
from epifront._solve.chance import layout as at
from epifront._solve.chance.engine import Engine
from epifront._solve.chance.stops import Stop
from epifront._solve.chance.sudden import Sudden
from epifront._solve.snapshot import Snapshot, restore, restore_walkers, snapshot
from epifront._solve.walkers import Walkers
from epifront._system.system import System


class Runs(Sudden):
    """Making one does all that happens at the start."""

    def __init__(self, system: System, engine: Engine, numbers: Sequence[int]) -> None:
        super().__init__(system, engine, numbers)
        self._everyone = range(len(numbers))
        self.walkers = Walkers(system, system.walk, numbers[0]) if system.walk else None
        self._outbreaks = sorted(system.outbreaks, key=lambda outbreak: outbreak.time)
        self.t, self._output, self._stops_made, self._broken_out = system.timeline.start, -1, 0, 0
        self._failed: dict[int, InputError] | None = None
        self._arrive(self.t)

    def complete(
        self,
        stops: Sequence[Stop],
        write: Callable[[Runs, int], None],
        progress: Callable[[float], None],
        failed: dict[int, InputError] | None = None,
    ) -> None:
        """With ``failed``, a run's error goes there under its number. The others go on, and no more is written."""
        self._failed = failed
        if self._output < 0:
            self._write(write)
        for stop in stops[self._stops_made :]:
            self.batch.keys[:, at.KEY] = self._keys
            while self.t < stop.time:
                self.t = self.walkers.next_move(self.t, self.state(0), stop.time) if self.walkers else stop.time
                self._advance(self.t, progress)
                if failed and len(failed) == len(self.numbers):
                    return
                if self.walkers:
                    self.walkers.move(self.t, self.state(0))
            self._arrive(self.t)
            self._stops_made += 1
            if stop.is_output:
                self._write(write)
        self._advance(self.t, progress)  # so that what happens at the very end is tracked

    def _write(self, write: Callable[[Runs, int], None]) -> None:
        self._output += 1
        self.batch.keys[:, at.LEAP] = self._output << 36
        if not self._failed:
            write(self, self._output)

    def snapshot(self) -> Snapshot:
        """While an output is written."""
        return {
            "own": snapshot(self, without=("batch", "_saved")),
            "arrays": [*self.batch, *self._saved],
            "boards": [board.snapshot() for board in self.boards],
            "walkers": self.walkers and snapshot(self.walkers),
        }

    def restore(self, saved: Snapshot) -> None:
        """``complete`` then goes on from there."""
        restore(self, saved["own"])
        for array, values in zip((*self.batch, *self._saved), saved["arrays"], strict=True):
            array[:] = values
        self.system.timeline.enter(self.t)
        for board, state in zip(self.boards, saved["boards"], strict=True):
            board.restore(state, self.t)
        if self.walkers:
            restore_walkers(self.walkers, saved["walkers"], self.system)

    def in_force(self) -> np.ndarray:
        """By measure and site, in how many of the runs it is."""
        found = np.zeros((len(self.system.switches), self.system.space.sites))
        for runs in self._alike(np.array(self._everyone)):
            self.load(runs[0])
            for row, active in zip(
                found, evaluate_all([each.measure.active for each in self.system.switches]), strict=True
            ):
                row += len(runs) * active
        return found

    def warnings(self) -> list[str]:
        """At the end. A few runs are enough to show a measure that outstays its condition."""
        found = list(self.system.warnings)
        for run in range(min(len(self.boards), 20) if self._engine.heeded else 0):
            self.load(run)
            found += self.boards[run].outstaying(self.system.timeline.end, self.state(run))
        return found

    def _advance(self, end: float, progress: Callable[[float], None]) -> None:
        """Runs whose measures are alike go together, each until a condition is met or may be heeded again."""
        batch, waiting = self.batch, self._going(np.array(self._everyone))
        while len(waiting):
            for runs in self._alike(waiting):
                now = batch.clock[runs, at.NOW]
                wakes = (
                    [self.boards[run].wakes(t) for run, t in zip(runs, now, strict=True)]
                    if self._engine.heeded
                    else end
                )
                batch.clock[runs, at.END] = np.minimum(wakes, end)
                self.load(runs[0])
                self._engine.refresh()
                self._engine.advance(batch, self._saved, runs)
            status = batch.tally[waiting, at.STATUS]
            for run in waiting[status >= at.ALARMED]:
                with self._trying(run):
                    self._attend(run)
            waiting = self._going(waiting[(status != at.ARRIVED) | (batch.clock[waiting, at.NOW] < end)])
            progress(float(batch.clock[:, at.NOW].mean()))

    def _going(self, runs: np.ndarray) -> np.ndarray:
        return runs[[self.numbers[run] not in self._failed for run in runs.tolist()]] if self._failed else runs

    @contextlib.contextmanager
    def _trying(self, run: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self._failed is None:
                raise
            self._failed.setdefault(self.numbers[run], error)

    def _alike(self, runs: np.ndarray) -> list[np.ndarray]:
        if len(self.boards) == 1:
            return [runs]
        kinds: dict[bytes, list[int]] = {}
        for run, t in zip(runs.tolist(), self.batch.clock[runs, at.NOW].tolist(), strict=True):
            kinds.setdefault(self.boards[run].signature(t), []).append(run)
        return [np.array(each) for each in kinds.values()]

    def _attend(self, run: int) -> None:
        system, t, status = self.system, self.batch.clock[run, at.NOW], self.batch.tally[run, at.STATUS]
        self.load(run)
        if status == at.ALARMED:
            beyond = self.state(run)
            self._by_conditions(run, self._back_to_the_crossing(run), beyond)
            return
        which = f" (in run {self.numbers[run]})" * (system.method.runs > 1)
        faults = system.limits.faults(system.variables(np.float64(t), self.state(run)))
        problem = f"the numbers grow without bound at {system.timeline.describe(t)}; check the rates, or end earlier"
        raise InputError(*(Fault(each.message + which, each.key) for each in faults or [Fault(problem, ("model",))]))

    def _arrive(self, t: float) -> None:
        """All that happens at a stop: outbreaks, then measures by the clock, then by conditions."""
        system = self.system
        for outbreak in self._outbreaks[self._broken_out :]:
            if outbreak.time > t + system.timeline.instant:
                break
            self._broken_out += 1
            for run in self._everyone:
                with self._trying(run):
                    self._break_out(run, outbreak)
        system.timeline.enter(t)
        for index, board in enumerate(self.boards):
            if board.changes_window(t):
                self.load(index)
                started = board.by_the_clock(t)
                for run in self._everyone if len(self.boards) == 1 else [index]:
                    with self._trying(run):
                        self._begin(run, t, started)
                        if self._engine.heeded:
                            self._by_conditions(run, t, None)

"""The order of a run."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Callable

import numpy as np

from epifront._faults import InputError
from epifront._solve import jumps
from epifront._solve.dormand_prince import DormandPrince
from epifront._solve.march import March, Trial
from epifront._solve.regrowth import Leaks, Muted
from epifront._solve.snapshot import Snapshot, restore, restore_walkers, snapshot
from epifront._solve.states import States
from epifront._solve.switchboard import ROUNDS, Switchboard
from epifront._solve.tracker import Tracker
from epifront._solve.walkers import Walkers
from epifront._system.switches import Switch
from epifront._system.system import System

Sink = Callable[[np.ndarray, np.ndarray], None]
"""Takes the state and the people through each flow so far, at each output in turn."""

_FOLLOWED = 20.0  # times the cube root of the tolerance: the most change between two samples of the tracker


class Run:
    """Making one does all that happens at the start, and so finds the faults that show there."""

    def __init__(self, system: System) -> None:
        self.system, self.t = system, system.timeline.start
        system.begin()
        self._states = States(len(system.equations.rows), system.space.sites)
        self.state[: len(system.start)] = system.start
        self.passed = np.zeros(len(system.equations.flows))
        self.switchboard, self.tracker, self.leaks = Switchboard(system), Tracker(system), Leaks(system)
        self.muted, self._walkers = Muted(system), Walkers(system, system.walk, 0) if system.walk else None
        self._outbreaks = sorted(system.outbreaks, key=lambda outbreak: outbreak.time)
        self._written, self._broken_out, self._entered = 0, 0, self.t
        self._stop: float | None = None
        self.negative_since: float | None = None
        self._arrive(at_stop=True)
        if faults := system.limits.faults(system.variables(np.float64(self.t), self.state)):
            raise InputError(*faults)

    @property
    def state(self) -> np.ndarray:
        return self._states.now[:, : self.system.space.sites]

    @functools.cached_property
    def march(self) -> March:
        return March(self.system, self._states)

    def complete(self, sink: Sink, progress: Callable[[float], None]) -> None:
        timeline, times = self.system.timeline, self.system.times
        if self._stop is None:
            self.tracker.sample(self.t, self._states.now)
            self._stop = self._next_stop()
        while True:
            if self._written < len(times) and times[self._written] <= self.t + timeline.instant:
                self._write(sink, self.state, self.passed)
            if self._written == len(times):
                break
            self._step(stop := self._stop, sink)
            self.tracker.sample(self.t, self._states.now)
            if self._walkers and self.t == stop:
                self._walkers.move(self.t, self.state)
            if self._arrive(at_stop=self.t == stop):
                self.march.refresh()
                self.tracker.sample(self.t, self._states.now)
                self._stop = self._next_stop() if self.t < timeline.end else stop
            progress(self.t)
        self.tracker.sample(self.t, self._states.now)

    def snapshot(self) -> Snapshot:
        """While ``progress`` is called."""
        parts = {"own": self, "leaks": self.leaks, "muted": self.muted, "walkers": self._walkers}
        return {name: part and snapshot(part) for name, part in parts.items()} | {
            "states": self._states.snapshot(),
            "switchboard": self.switchboard.snapshot(),
            "tracker": self.tracker.snapshot(),
            "march": self.march.snapshot(),
        }

    def restore(self, saved: Snapshot) -> None:
        """``complete`` then goes on from there, as it would have."""
        for name, part in {"own": self, "leaks": self.leaks, "muted": self.muted}.items():
            restore(part, saved[name])
        self._states.restore(saved["states"])
        self.system.timeline.enter(self._entered)
        self.switchboard.restore(saved["switchboard"], self.t)
        if self._walkers:
            restore_walkers(self._walkers, saved["walkers"], self.system)
        self.tracker.restore(saved["tracker"])
        self.march.restore(saved["march"])

    def _next_stop(self) -> float:
        """Walkers have moved up to each output."""
        timeline, times = self.system.timeline, self.system.times
        if self._walkers is None:
            return timeline.next_stop(self.t)
        output = times[min(bisect.bisect_right(times, self.t + timeline.instant), len(times) - 1)]
        return self._walkers.next_move(self.t, self.state, timeline.next_stop(self.t, float(output)))

    def _step(self, stop: float, sink: Sink) -> None:
        """One step, cut short where it would pass a trigger, or an output that cannot be interpolated."""
        march, t, instant = self.march, self.t, self.system.timeline.instant
        end = min(stop, t + self.switchboard.longest(t), t + self.system.timeline.longest_step)
        while True:
            output = self.system.times[self._written]
            end = end if march.interpolates else min(end, output)
            end = stop if end > stop - instant else end
            trial = march.trial(t, end - t)
            reached = end if trial.length == end - t else t + trial.length
            if shorter := self.switchboard.overshoot(t, trial.length, self._states.new[:, : self.system.space.sites]):
                end = t + shorter
                if end > stop - instant:
                    break
            elif self._interpolate(trial, reached, sink):
                break
            else:
                end = self.system.times[self._written]
        self.t, self.passed = reached, self.passed + trial.attempt.passed
        march.accept(reached, trial)
        self.switchboard.accept(trial.length)
        method = self.system.method  # with error control, a dip within the tolerance is the stepper's own
        if (
            trial.verdict.negative
            and (method.step or trial.verdict.dip > method.tolerance)
            and self.negative_since is None
        ):
            self.negative_since = reached

    def _interpolate(self, trial: Trial, reached: float, sink: Sink) -> bool:
        """Write the outputs within a step. Fails at one that would hold negative people.

        Long steps are also sampled for the tracker, whose parabolas are of lower order. Across a peak the rise and the
        fall cancel, so the rates count too.
        """
        system, march, sampled = self.system, self.march, self.t
        change = max(trial.verdict.change, min(0.4 * trial.length * trial.attempt.speeds.local, 0.2))
        apart = trial.length / min(1 + change // min(_FOLLOWED * system.method.tolerance ** (1 / 3), 0.15), 6)
        is_long = march.stepper.name == DormandPrince.name and apart > 1000 * system.timeline.instant
        while True:
            output = system.times[self._written] if self._written < len(system.times) else np.inf
            following = min(output, reached)
            if is_long and following - sampled > 1.2 * apart:
                sampled += (following - sampled) / np.ceil((following - sampled) / apart)
                self.tracker.sample(sampled, march.stepper.between((sampled - self.t) / trial.length)[0])
                continue
            if output >= reached - system.timeline.instant:
                return True
            if not march.interpolates:
                return False
            state, passed = march.stepper.between((output - self.t) / trial.length)
            if march.gauge.negative() and not system.disease.signed:
                return False
            self._write(sink, state[:, : system.space.sites], self.passed + passed)
            self.tracker.sample(sampled := output, state)

    def _write(self, sink: Sink, state: np.ndarray, passed: np.ndarray) -> None:
        sink(state, passed)
        self._written += 1

    def _arrive(self, *, at_stop: bool) -> bool:
        """All that happens at this moment: outbreaks, then measures by the clock, then by conditions."""
        system, timeline = self.system, self.system.timeline
        broken_out = self._broken_out
        if at_stop:
            for outbreak in self._outbreaks[broken_out:]:
                if outbreak.time > self.t + timeline.instant:
                    break
                self._broken_out += 1
                people = jumps.break_out(system, outbreak, self.state)
                self.tracker.seed(people * (outbreak.compartment in system.disease.infected))
            self._begin(self.switchboard.by_the_clock(self.t))
        changed = at_stop
        for _ in range(ROUNDS):
            switched, started = self.switchboard.by_conditions(self.t, self.state)
            if not switched:
                break
            changed = True
            self._begin(started)
        self.leaks.look(self.t, self.state, after_outbreak=self._broken_out > broken_out)
        self.muted.look(self.t, self.state)
        return changed

    def _begin(self, started: list[tuple[Switch, np.ndarray]]) -> None:
        system = self.system
        self._entered = self.t
        system.timeline.enter(self.t)
        for switch, where in started:
            if switch.share and switch.flow and (move := switch.measure.move):
                shares = jumps.shares_moved(system, switch, where, self.t, self.state)
                moved = jumps.move(system, switch, self.state, self.state[system.disease.rows[move.source]] * shares)
                self.passed[list(system.equations.flows).index(switch.flow)] += system.space.people(moved)
                self.tracker.seed(moved * system.disease.makes_ill(move.source, move.target))

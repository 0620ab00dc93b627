"""Switches the measures on and off, by the clock and by their conditions.

A condition is met where its margin crosses 0, and steps are shortened to land there. Once that has happened many
times, as when a front switches site after site, crossings close together are taken at once, half of them
a little early.
"""

from __future__ import annotations

import bisect
import math

import numpy as np

from epifront._faults import Fault, InputError
from epifront._graph.evaluation import evaluate_all
from epifront._graph.quantity import ZERO
from epifront._solve.snapshot import Snapshot, restore, snapshot
from epifront._system.switches import Switch
from epifront._system.system import System

ROUNDS = 10
"""In which one switch may set off another at the same moment."""

_NEVER = -1e30
_LOCATED = 200  # moments at which single sites are switched exactly
_CHATTER = 50  # switches in a row with next to no time between them


class _Board:
    """One measure. Its arrays have one entry, or one for each site."""

    def __init__(self, switch: Switch, system: System) -> None:
        self.switch, self.measure = switch, switch.measure
        self.on = np.zeros(np.size(self.measure.on.value), bool)
        stays = self.measure.on.by_site and not self.measure.area.pace  # walkers come and go
        self.area = self.measure.area.value * np.ones(len(self.on)) != 0 if stays else ~self.on
        self.free = np.full(len(self.on), -np.inf)
        """When each may next be switched by a condition."""
        self.margin, self.slope = np.full(len(self.on), _NEVER), np.zeros(len(self.on))
        self.slack = 0.0
        """How far from 0 a margin may be where it was switched."""
        self.window: int | None = None
        self.starts = [start for start, _ in self.measure.windows]
        self.is_triggered = switch.when is not None or switch.until is not None
        self.flips, self.last_flip, self.hasty = 0, -math.inf, 0
        span = min(1.0, (system.timeline.end - system.timeline.start) / 100)
        self.exact, self._batch = 1e-7 * span, 0.1 * span * math.sqrt(system.method.tolerance / 1e-5)
        self.by_chance = system.method.stochastic

    @property
    def batches(self) -> bool:
        return len(self.on) > 1 and self.flips > _LOCATED and not self.by_chance

    @property
    def precision(self) -> float:
        return self._batch if self.batches else self.exact

    def margins(self, variables: dict, t: float) -> np.ndarray:
        """Of whichever condition would switch each entry now. If both hold, ``until`` wins."""
        switch = self.switch
        when, until = evaluate_all([switch.when or ZERO, switch.until or ZERO], variables)
        starting = np.minimum(when, 1e-95 - until if switch.until else np.inf) if switch.when else _NEVER
        return np.where(self.heeded(t), np.where(self.on, until if switch.until else _NEVER, starting), _NEVER)

    def heeded(self, t: float) -> np.ndarray:
        return self.area & (t >= self.free - self.precision / 2) & (self.window is not None)

    def window_at(self, t: float) -> int | None:
        index = bisect.bisect_right(self.starts, t) - 1
        return index if index >= 0 and t < self.measure.windows[index][1] else None

    def flags(self, values: np.ndarray) -> np.ndarray | float:
        return values.astype(float) if self.measure.on.by_site else float(values[0])


class Switchboard:
    def __init__(self, system: System) -> None:
        self._system = system
        self._boards = [_Board(switch, system) for switch in system.switches]
        self._triggered = [board for board in self._boards if board.is_triggered]
        span = system.timeline.end - system.timeline.start
        self._longest = max(
            0.25 if system.space.locations == 1 else 1.0, span / 20_000
        )  # so that no brief crossing is missed
        self._ahead: list[np.ndarray] = []
        self.record: list[tuple[float, str, float]] = []
        """Each switch: its time, its measure, and the share of the measure's area that is then in force."""
        self.load(system.timeline.start)

    def load(self, t: float) -> dict[Switch, np.ndarray | float]:
        """Give the measures this board's flags. Returns where the condition of each that has one is heeded."""
        for board in self._boards:
            board.measure.on.set(board.flags(board.on))
        return {board.switch: board.flags(board.heeded(t)) for board in self._triggered}

    def snapshot(self) -> Snapshot:
        return {"own": snapshot(self), "boards": [snapshot(board) for board in self._boards]}

    def restore(self, saved: Snapshot, t: float) -> None:
        restore(self, saved["own"])
        for board, state in zip(self._boards, saved["boards"], strict=True):
            restore(board, state)
        self.load(t)

    def signature(self, t: float) -> bytes:
        """The same for boards that would load the same."""
        return b"".join(board.on.tobytes() + board.heeded(t).tobytes() for board in self._triggered)

    def wakes(self, t: float) -> float:
        """When a condition that is not heeded now next will be."""
        return min(
            board.free.min(where=board.free - board.precision / 2 > t, initial=np.inf) for board in self._triggered
        )

    def crossing(self, *ends: tuple[float, np.ndarray]) -> float:
        """When, between two times with their states, the last condition that switches a whole measure came to hold."""
        (early, _), (late, _), shares = *ends, []
        for board in (board for board in self._triggered if len(board.on) == 1):
            before, after = (board.margins(self._system.variables(np.float64(t), state), early)[0] for t, state in ends)
            shares += [before / (before - after)] if _NEVER < before <= 0 < after < -_NEVER else []
        return early + (late - early) * max(shares) if shares else late

    def rest(self, until: float) -> None:
        for board in self._triggered:
            np.maximum(board.free, until, out=board.free)

    def changes_window(self, t: float) -> bool:
        return any(board.window_at(t + self._system.timeline.instant) != board.window for board in self._boards)

    def by_the_clock(self, t: float) -> list[tuple[Switch, np.ndarray]]:
        """Returns the measures that start, with where they do."""
        started, instant = [], self._system.timeline.instant
        for board in self._boards:
            if (window := board.window_at(t + instant)) != board.window:
                board.window, begins = window, window is not None and board.switch.when is None
                self._set(board, t, board.area & begins)
                if begins and board.starts[window or 0] > t - 2 * instant:
                    started.append((board.switch, board.on))
        return started

    def by_conditions(self, t: float, state: np.ndarray) -> tuple[bool, list[tuple[Switch, np.ndarray]]]:
        """Whether anything is switched, and the measures that start."""
        switched, started = False, []
        for board in self._triggered:
            board.margin = board.margins(self._system.variables(np.float64(t), state), t)
            flipped = board.margin + board.slope * board.precision / 2 * board.batches > 0
            if flipped.any():
                self._guard(board, t)
                self._set(board, t, board.on ^ flipped)
                early = flipped & (board.margin <= 0)
                board.free[early] = np.maximum(board.free[early], t + board.precision)
                board.slack = max(board.slack, np.abs(board.slope[flipped]).max() * board.precision)
                board.slope[flipped], switched = 0, True
                started += [(board.switch, flipped & board.on)] * bool((flipped & board.on).any())
        return switched, started

    def longest(self, t: float) -> float:
        """The step to the next crossing that can be foreseen."""
        longest = math.inf
        for board in self._triggered:
            nearing, waiting = board.slope > 0, board.free > t + board.precision / 2
            times = np.r_[-board.margin[nearing] / board.slope[nearing], board.free[waiting] - t, self._longest]
            longest = min(longest, max(times.min(), board.precision)) if board.window is not None else longest
        return longest

    def overshoot(self, t: float, step: float, state: np.ndarray) -> float | None:
        """A shorter step, if this one would end at ``state`` too long after a crossing."""
        shorter = math.inf
        self._ahead = [
            board.margins(self._system.variables(np.float64(t + step), state), t) for board in self._triggered
        ]
        for board, ahead in zip(self._triggered, self._ahead, strict=True):
            if (crossing := ahead > 0).any() and step > 1.01 * board.precision:
                before = np.minimum(board.margin[crossing], 0)
                first = step * (before / (before - ahead[crossing])).min()
                if step - first > board.precision / 2:
                    shorter = min(shorter, max(first, board.precision))
        return shorter if shorter < step else None

    def accept(self, step: float) -> None:
        for board, ahead in zip(self._triggered, self._ahead, strict=True):
            smooth = np.maximum(np.abs(ahead), np.abs(board.margin)) < -_NEVER
            board.slope = np.where(smooth, (ahead - board.margin) / step, 0)

    def outstaying(self, t: float, state: np.ndarray) -> list[str]:
        """Warnings of the measures that are still in force only because they have no ``until``."""
        variables = self._system.variables(np.float64(t), state)
        latched = [board for board in self._triggered if board.switch.until is None and board.window is not None]
        whens = evaluate_all([board.switch.when or ZERO for board in latched], variables)
        return [
            f"{board.measure.name} stays in force after its condition has ceased to hold; give it an until, if that is "
            "not meant."
            for board, when in zip(latched, whens, strict=True)
            if np.any(board.on & (when < -board.slack))
        ]

    def _set(self, board: _Board, t: float, on: np.ndarray) -> None:
        system, measure = self._system, board.measure
        board.free[on & ~board.on], board.free[board.on & ~on] = t + measure.at_least, -np.inf
        if on.any() or board.on.any():
            volume = system.space.volume.value * board.area if len(on) > 1 else 1.0
            self.record.append((t, measure.name, float(np.sum(volume * on) / np.sum(volume))))
        board.on = on
        measure.on.set(board.flags(on))

    def _guard(self, board: _Board, t: float) -> None:
        soon = t == board.last_flip if board.by_chance else t - board.last_flip < 1000 * board.exact
        board.hasty = board.hasty + 1 if soon else 0
        board.flips, board.last_flip = board.flips + 1, t
        if board.hasty > _CHATTER + (len(board.on) > 1) * _LOCATED:
            problem = f"switches on and off without end at {self._system.timeline.describe(t)}"
            raise InputError(
                Fault(f"{problem}; leave a gap between when and until, or give at_least", board.measure.key)
            )

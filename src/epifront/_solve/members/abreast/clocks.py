"""All that happens by the clock, for members whose times may differ. Each has the same number of stops."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from epifront._graph.quantity import Pace, Quantity, fixed
from epifront._model.expression import COMPARISONS
from epifront._solve.members.abreast.matrices import Unsuitable
from epifront._solve.members.abreast.widening import Widened
from epifront._system.measures import Measure
from epifront._system.system import System

_SHORT_STEP = 0.25
_STRAIGHT = ("+", "-", "*", "/", "neg", "where")


class Clocks:
    def __init__(self, system: System) -> None:
        self._system, timeline, scope = system, system.timeline, system.scope
        self._windows = {switch.measure: _windows(system, switch.measure) for switch in system.switches}
        given = [system.scenario.outbreaks[int(outbreak.key[1])] for outbreak in system.outbreaks]
        self._outbreaks = [
            (scope.moment_quantity(timeline.start if each.time is None else each.time), scope.constant(each.count))
            for each in given
        ]
        moments = [time for pairs in self._windows.values() for pair in pairs for time in pair]
        moments += [time for time, _ in self._outbreaks] + [t for times in timeline.moments.values() for t in times]
        moments += [_threshold(system, step) for step in timeline.steps if step.free]
        self._free = [each for each in moments if each.free]
        self._fixed = [timeline.start]
        while self._fixed[-1] < system.times[-1]:
            timeline.enter(self._fixed[-1])
            self._fixed.append(timeline.next_stop(self._fixed[-1], float(system.times[-1])))
        shares = [switch.share * switch.measure.area for switch in system.switches if switch.share]
        self._shares = dict(zip((switch for switch in system.switches if switch.share), shares, strict=True))
        flags = [measure.on for measure in self._windows]
        self.quantities = [*moments, *(count for _, count in self._outbreaks), *timeline.steps, *shares, *flags]
        """Those that it needs the values of."""
        moving = any(curve.free and curve.operation not in _STRAIGHT for curve in timeline.curves)
        self.longest_step = min(timeline.longest_step, _SHORT_STEP if moving else math.inf)

    def stops(self, known: Widened, members: int) -> np.ndarray:
        """By stop; and by member, if any is free."""
        if not self._free:
            return np.array(self._fixed)
        own = [np.broadcast_to(known.value(each), (members, 1)) for each in self._free]
        times = np.hstack([np.broadcast_to(self._fixed, (members, len(self._fixed))), *own])
        return np.sort(np.clip(np.nan_to_num(times), self._fixed[0], self._fixed[-1]), axis=1).T[..., None]

    def faults(self, known: Widened) -> Any:
        """Whether a member's times are out of order."""
        timeline, wrong = self._system.timeline, False
        for start, end in (pair for pairs in self._windows.values() for pair in pairs if pair[0].free or pair[1].free):
            wrong = wrong | ~(known.value(end) >= known.value(start))
        for time, count in ((known.value(time), known.value(count)) for time, count in self._outbreaks):
            wrong = wrong | ~((time >= timeline.start) & (time <= timeline.end) & (count >= 0))
        for moments in timeline.moments.values():
            times = [known.value(each) for each in moments]
            wrong = wrong | ~(times[0] <= timeline.start + timeline.instant)
            for before, after in itertools.pairwise(times):
                wrong = wrong | ~(after > before)
        return wrong

    def arrive(self, known: Widened, before: Any, t: Any, state: np.ndarray) -> tuple[set[Quantity], Any]:
        """All that happens after the time ``before`` and up to ``t``, in the order of a single run.

        Returns what has changed, and whether a member needs more than can be done here.
        """
        system, timeline, instant = self._system, self._system.timeline, self._system.timeline.instant
        since, now = before + instant, t + instant
        odd: Any = False
        for outbreak, (time, count) in zip(system.outbreaks, self._outbreaks, strict=True):
            if np.any(due := (known.value(time) > since) & (known.value(time) <= now)):
                among = np.arange(system.space.sites) % system.space.locations == outbreak.site
                among = among if outbreak.among is None else among * outbreak.among
                here = (state[:, system.disease.rows[system.disease.compartments[0]]] * among).sum(axis=(1, 2))[:, None]
                wanted = due * known.value(count)
                odd = odd | (wanted > here * (1 + 1e-12))
                share = among * np.where(wanted > 0, np.minimum(wanted / here, 1), 0)
                self._shift(state, system.disease.compartments[0], outbreak.compartment, share)
        changed = self._enter(known, now)
        for switch, share in self._shares.items():
            starts = (known.value(start) for start, _ in self._windows[switch.measure])
            due = sum((start > np.maximum(since, timeline.start - instant)) & (start <= now) for start in starts)
            if np.any(due) and (move := switch.measure.move):
                lasts = known.value(switch.measure.on)
                shares = np.where(due * lasts, known.value(share, system.variables(t, state.swapaxes(0, 1))), 0.0)
                shares = np.broadcast_to(shares, state[:, 0].shape)
                odd = odd | ~((shares >= 0) & (shares <= 1)).all(axis=1, keepdims=True)
                moved = self._shift(state, move.source, move.target, shares)
                if switch.flow in system.counters:
                    state[:, system.counters[switch.flow]] += moved
        return changed, odd

    def _enter(self, known: Widened, now: Any) -> set[Quantity]:
        timeline = self._system.timeline
        for index, times in timeline.pieces:
            if index in timeline.moments:
                come = sum(known.value(each) <= now for each in timeline.moments[index])
            else:
                come = np.searchsorted(times, now, side="right")
            known.give(index, np.maximum(come - 1.0, 0))
        for measure, pairs in self._windows.items():
            known.give(measure.on, 1.0 * sum((known.value(a) <= now) & (now < known.value(b)) for a, b in pairs))
        changed = known.update()
        for step, stand_in in timeline.steps.items():
            known.give(stand_in, known.value(step, {timeline.t: now}))
            changed |= known.update()
        return changed

    def _shift(self, state: np.ndarray, source: str, target: str | None, shares: np.ndarray) -> np.ndarray:
        rows = self._system.disease.rows
        taken = state[:, rows[source]] * shares[:, None]
        state[:, rows[source]] -= taken
        if target is not None:
            state[:, rows[target][0]] += taken.sum(axis=1)
        return taken.sum(axis=1)


def _windows(system: System, measure: Measure) -> Sequence[tuple[Quantity, Quantity]]:
    scope, given = system.scope, measure.given
    if not scope.is_free([given.start, given.end]):
        return [(fixed(start), fixed(end)) for start, end in measure.windows]
    start = fixed(system.timeline.start) if given.start is None else scope.moment_quantity(given.start)
    return [(start, fixed(math.inf) if given.end is None else scope.moment_quantity(given.end))]


def _threshold(system: System, step: Quantity) -> Quantity:
    """The time at which a comparison of t with a free number changes."""
    others = [each for each in step.operands if each is not system.timeline.t]
    if step.operation not in COMPARISONS or len(others) != 1 or others[0].pace > Pace.FIXED:
        raise Unsuitable
    return others[0]

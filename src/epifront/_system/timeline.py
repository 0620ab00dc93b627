"""Time, and all that changes with it in steps. The integrator stops wherever such a step is, so it misses none."""

from __future__ import annotations

import bisect
import contextlib
import datetime as dt
import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from epifront._faults import InputError
from epifront._graph.evaluation import evaluate, evaluate_all
from epifront._graph.quantity import Pace, Quantity, apply, derived, held, ordered, variable
from epifront._model.expression import COMPARISONS

_SCAN, _HORIZON = 64, 64.0  # points in a day, and days in one scan
_MOST_STOPS, _SHORT_STEP = 2000, 0.25
_MOST_DAYS = 1e6  # whose midnights are listed, and not searched for


class Timeline:
    """``origin`` is the date at which t is 0, if the scenario has dates."""

    start, end, longest_step = 0.0, math.inf, math.inf

    def __init__(self, origin: dt.date | None) -> None:
        self.origin = as_datetime(origin) if origin else None
        self.t = variable(Pace.TIME, by_site=False)
        self._stops: list[float] = []
        self._in_order = True
        self.pieces: list[tuple[Quantity, np.ndarray]] = []
        self.steps: dict[Quantity, Quantity] = {}
        """What jumps with time, and the held value that stands for it."""
        self.curves: list[Quantity] = []
        self.moments: dict[Quantity, Sequence[Quantity]] = {}
        """The times of those pieces that depend on free parameters."""
        self.pinned = False

    @property
    def instant(self) -> float:
        """Times this close together are the same."""
        scale = max(abs(self.start), abs(self.end)) if math.isfinite(self.end) else 1.0
        return max(1e-13 * scale, 1e-9 * min(1.0, self.end - self.start))

    @property
    def clocks(self) -> set[Quantity]:
        """What is held, and changes with time alone."""
        return {*self.steps.values(), *(index for index, _ in self.pieces)}

    def days(self, date: dt.date) -> float:
        if self.origin is None:
            raise InputError(
                f"{date} is a date, but the run starts at a number; give a number, or a date as time.start"
            )
        return (as_datetime(date) - self.origin) / dt.timedelta(days=1)

    def describe(self, t: float) -> str:
        with contextlib.suppress(OverflowError):
            if self.origin:
                return f"t = {t:.6g} ({self.origin + dt.timedelta(days=t):%Y-%m-%d})"
        return f"t = {t:.6g}"

    def stop_at(self, times: Iterable[float]) -> None:
        self._stops += times
        self._in_order = False

    def piece(self, times: np.ndarray, moments: Sequence[Quantity] = ()) -> Quantity:
        """The index of the last of these times that has come."""
        self.stop_at(times.tolist())
        self.pieces.append((index := held(0.0), times))
        if any(each.free for each in moments):
            self.moments[index], index.free = moments, True
        return index

    def follow(self, quantity: Quantity) -> Quantity:
        """What to use for one operation of an expression, so that no step passes over what it does in time.

        A jump is held from one stop to the next. A curve gets a stop at each turning point, since a short pulse has
        one at its middle. Where those differ from site to site and cannot be listed, steps are kept short.
        """
        if quantity.operation in ("==", "!=") and any(each is self.t for each in quantity.operands):
            raise InputError("t is never exactly at a value for any length of time; write t >= …, or floor(t) == …")
        if quantity.pace != Pace.TIME:
            return quantity
        beneath = ordered([quantity], stop=lambda each: each.pace <= Pace.HELD)
        if quantity.by_site or any(each.operation == "operator" and each.pace == Pace.TIME for each in beneath):
            return self._by_site(quantity)
        if quantity.operation in (*COMPARISONS, "floor"):
            self.steps[quantity] = held(0.0)
            self.steps[quantity].free = quantity.free
            return self.steps[quantity]
        self.curves.append(quantity)
        return quantity

    def _by_site(self, quantity: Quantity) -> Quantity:
        others = [each for each in quantity.operands if each is not self.t]
        if quantity.operation in COMPARISONS and len(others) == 1 and others[0].pace == Pace.FIXED:
            times = np.unique(others[0].value)
            times = np.r_[self.start, times[(times > self.start) & (times <= self.end)]]
            self.pinned |= others[0].free
            if len(times) <= _MOST_STOPS:
                now = derived(lambda k: np.nextafter(times[np.int64(k)], np.inf), self.piece(times), by_site=False)
                return apply(quantity.operation, *(now if each is self.t else each for each in quantity.operands))
        if quantity.operation not in ("+", "-", "*", "/", "neg", "where"):
            self.longest_step = min(self.longest_step, max(_SHORT_STEP, (self.end - self.start) / 20_000))
        return quantity

    @functools.cached_property
    def calendar(self) -> dict[str, Quantity]:
        """Monday is 0 and 1 January is 1. Without dates, t = 0 is both, and a year has 365 days."""
        origin = self.origin or dt.datetime(2001, 1, 1)
        since_midnight = (origin - as_datetime(origin.date())) / dt.timedelta(days=1)
        if self.end - self.start < _MOST_DAYS:
            days = np.arange(math.floor(self.start + since_midnight), self.end + since_midnight + 1)
            day = self.piece(days - since_midnight) + days[0]
        else:
            day = self.follow(apply("floor", self.t + since_midnight))

        def day_of_year(day: float) -> float:
            return (origin + dt.timedelta(days=day)).timetuple().tm_yday if self.origin else day % 365 + 1

        return {
            "weekday": derived(lambda day: (origin.weekday() + day) % 7, day, by_site=False),
            "day_of_year": derived(np.vectorize(day_of_year, [float]), day, by_site=False),
        }

    def enter(self, t: float) -> None:
        """Set all that is held to its value just after ``t``."""
        for index, times in self.pieces:
            index.set(max(0, int(np.searchsorted(times, t + self.instant, side="right")) - 1))
        for step, value in self.steps.items():
            value.set(evaluate(step, {self.t: np.float64(t + self.instant)}))

    def next_stop(self, t: float, latest: float = math.inf) -> float:
        """After ``enter(t)``, how far the equations stay smooth."""
        if not self._in_order:
            self._stops, self._in_order = sorted(set(self._stops)), True
        index = bisect.bisect_right(self._stops, t + self.instant)
        stop = min([*self._stops[index : index + 1], self.end, latest])
        if self.steps or self.curves:
            stop = min(stop, t + max(_HORIZON, (self.end - self.start) / 2000))
            times = np.linspace(t + self.instant, stop, int(np.clip((stop - t) * _SCAN, 8, _SCAN * _HORIZON)))
            stop = self._turning_point(times)
            stop = self._jump(np.r_[times[times < stop], stop])
        return self.end if stop > self.end - self.instant else stop

    def _turning_point(self, times: np.ndarray) -> float:
        first = times[-1]
        for curve, values in zip(self.curves, evaluate_all(self.curves, {self.t: times}), strict=True):
            with np.errstate(all="ignore"):
                rise = np.diff(values)
                moving = np.flatnonzero(np.abs(rise) > 1e-13 * np.abs(values[1:]) + 1e-300)
            turns = np.flatnonzero(np.diff(np.sign(rise[moving])))
            if len(turns) and times[moving[turns[0]]] < first:
                low, high = times[moving[turns[0]]], times[moving[turns[0] + 1] + 1]
                for _ in range(3):
                    closer = np.linspace(low, high, _SCAN)
                    best = int(np.argmax(np.sign(rise[moving[turns[0]]]) * evaluate(curve, {self.t: closer})))
                    low, high = closer[max(best - 1, 0)], closer[min(best + 1, _SCAN - 1)]
                if low > times[0] + 0.01 * (times[1] - times[0]):  # else it is the one that was just stopped at
                    first = min(first, (low + high) / 2)
        return float(first)

    def _jump(self, times: np.ndarray) -> float:
        while True:
            changed = np.zeros(len(times), bool)
            for values, now in zip(evaluate_all(list(self.steps), {self.t: times}), self.steps.values(), strict=True):
                changed |= (values != now.value) & ~np.isnan(values)
            if not changed[1:].any():
                return float(times[-1])
            index = 1 + int(changed[1:].argmax())
            if times[index] - times[index - 1] < self.instant / 10:
                return float(times[index])
            times = np.linspace(times[index - 1], times[index], _SCAN)


def as_datetime(date: dt.date) -> dt.datetime:
    """Clock time as it is written: a time zone is dropped."""
    return date.replace(tzinfo=None) if isinstance(date, dt.datetime) else dt.datetime.combine(date, dt.time())

"""What all kinds of observation share."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from epifront._faults import Faults, InputError
from epifront._infer.noise import Noise
from epifront._infer.unknowns import Unknown
from epifront._solve.members import Watch
from epifront._system.sites import refuse_others
from epifront._system.system import System
from epifront._system.values import as_table

_OF_ALL = ("name", "file", "select", "date_order", "decimal", "of", "start", "end")


class Observer:
    """``noise`` holds the values seen. For each, ``at`` has its time and ``series`` an index of ``labels``."""

    noise: Noise
    at: np.ndarray
    series: np.ndarray
    labels: list[str]
    watches: Sequence[Watch] = ()
    times = np.zeros(0)
    """At which it needs its watches."""

    def __init__(self, system: System, index: int, until: float | None, kind: str, keys: Sequence[str]) -> None:
        scenario, timeline, self.faults = system.scenario, system.timeline, Faults()
        self.system, self.given, self.key = system, scenario.observations[index], ("observations", index)
        names = [each.name or each.of for each in scenario.observations]
        self.name = names[index] + f" {index + 1}" * (names.count(names[index]) > 1)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.own: list[Unknown] = []
        """Its own unknowns: first the spread, if that is estimated."""
        self.spread: float | None = 1.0
        refuse_others(self.faults, self.key, self.given, (*_OF_ALL, *keys), kind)
        window = {"start": timeline.start, "end": timeline.end}
        for name in window:
            with self.faults.at(*self.key, name):
                window[name] = window[name] if (t := getattr(self.given, name)) is None else system.scope.moment(t)
        self.first, self.last = max(window["start"], timeline.start), min(window["end"], timeline.end)
        self.last = self.last if until is None else min(self.last, until)

    def expected(self, watched: Sequence[np.ndarray], free: Mapping[str, np.ndarray], own: np.ndarray) -> np.ndarray:
        """By member: from its watches at its times, the free parameters and its own unknowns."""
        raise NotImplementedError

    def spread_in(self, own: np.ndarray) -> Any:
        return own[..., :1] if self.spread is None else self.spread

    def _use(self, noise: Noise) -> None:
        self.noise = noise
        with self.faults.at(*self.key, "spread"):
            if self.given.spread is not None and noise.belief is None:
                raise InputError(f"is {self.given.spread}, but {noise.name} noise has none; leave it out")
            if self.given.spread is not None:
                if self.system.scope.is_free(self.given.spread):
                    raise InputError("is estimated if it is left out; leave it out, or give a number")
                self.spread = self.system.scope.number(self.given.spread, above=0)
            elif noise.belief:
                self.spread, start = None, noise.belief.likely[1] / 4
                self.own.append(
                    Unknown(self._own_name("spread"), self._own_name("spread"), noise.belief, start, self.key)
                )

    def _own_name(self, what: str) -> str:
        name = re.sub(r"\W+", "_", f"{what}_{self.name}").rstrip("_")
        while name in self.system.scope.parameters:
            name += "_"
        return name

    def source(self) -> Any:
        file = self.given.file
        if isinstance(file, dict) and all(
            isinstance(each, Path | dict) or hasattr(each, "columns") for each in file.values()
        ):
            return {name: as_table(each) for name, each in file.items()}
        return as_table(file)

    def _as_t(self, times: np.ndarray) -> np.ndarray:
        if times.dtype.kind != "M":
            return times.astype(float)
        if (origin := self.system.timeline.origin) is None:
            raise InputError("has dates, but the run starts at a number; give dates as start and end under [time]")
        return (times - np.datetime64(origin)) / np.timedelta64(1, "D")

    def _date(self, t: float) -> dt.date | None:
        origin = self.system.timeline.origin
        return origin and (origin + dt.timedelta(days=t)).date()

    def _span(self) -> str:
        return " to ".join(map(self.system.timeline.describe, (self.first, self.last)))

"""The times at which all runs stop: the outputs, and those at which something changes.

A stop cuts a leap, and so changes what is drawn. One at which no rate changes is left out, so that scenarios with one
seed agree until they differ.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from epifront._graph.evaluation import evaluate_all
from epifront._graph.quantity import Pace
from epifront._solve.chance.engine import Engine
from epifront._solve.switchboard import Switchboard
from epifront._system.system import System


class Stop(NamedTuple):
    time: float
    is_output: bool


def list_stops(system: System, engine: Engine) -> list[Stop]:
    """Those after the start. Leaves the measures switched as they are at some time in the run."""
    timeline, board, stops = system.timeline, Switchboard(system), []
    marked = {outbreak.time for outbreak in system.outbreaks}
    acting = (each for each in system.switches if each.share or each in engine.heeded)
    marked |= {time for switch in acting for window in switch.measure.windows for time in window}
    watched = [window for switch in engine.heeded for window in switch.measure.windows]
    probe = np.zeros((len(system.equations.rows), system.space.sites))
    probe[: len(system.start)] = system.start + 0.01 * system.population
    changing = [rate for rate in engine.rates if rate.pace > Pace.HELD and engine.is_timed]

    def rates(t: float) -> list[Any]:
        timeline.enter(t)
        board.by_the_clock(t)
        return evaluate_all([*engine.given, *changing], system.variables(np.float64(t), probe))

    t = timeline.start
    for output in system.times[1:].tolist():
        while True:
            timeline.enter(t)
            if (stop := timeline.next_stop(t, output)) > output - timeline.instant:
                break
            needed = stop in marked or any(start <= stop < end for start, end in watched) or system.walk is not None
            if needed or not all(
                np.array_equal(*pair, equal_nan=True) for pair in zip(rates(t), rates(stop), strict=True)
            ):
                stops.append(Stop(stop, is_output=False))
            t = stop
        stops.append(Stop(t := output, is_output=True))
    return stops

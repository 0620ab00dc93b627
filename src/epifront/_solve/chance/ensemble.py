"""All the runs of a scenario, in batches on all cores."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from epifront._faults import InputError
from epifront._native.program import threads
from epifront._solve.chance.engine import Engine
from epifront._solve.chance.gathering import Gathering, admit
from epifront._solve.chance.runs import Runs
from epifront._solve.chance.stops import list_stops
from epifront._system.binding import bind
from epifront._system.room import free_memory, needed_for
from epifront._system.system import System

_BATCH = 400_000  # numbers in the states of a batch


class _Cancelled(Exception):
    pass


class Ensemble:
    """Making one finds the faults that show at the start."""

    def __init__(self, system: System) -> None:
        admit(system)
        self.system, self._engine = system, Engine(system)
        first = Runs(system, self._engine, range(1))
        if faults := system.limits.faults(system.variables(system.times[0], first.state(0))):
            raise InputError(*faults)

    def complete(self, gathering: Gathering, progress: Callable[[float], None]) -> None:
        """``progress`` takes the mean time of the runs. Each thread has a system of its own."""
        system, runs, start = self.system, self.system.method.runs, self.system.timeline.start
        stops = list_stops(system, self._engine)
        room = 1 + int(free_memory() / 4 / needed_for(system.scenario, system.disease, system.space.locations))
        workers = min(threads(), runs, room)
        size = 1 if system.walk else min(1 + _BATCH // system.start.size, -(-runs // (2 * workers - 1)))
        batches = iter([range(first, min(first + size, runs)) for first in range(0, runs, size)])
        done: dict[range, float] = {}
        cancelled = threading.Event()

        def work(own: System, engine: Engine) -> None:
            for numbers in batches:

                def report(t: float, numbers: range = numbers) -> None:
                    done[numbers] = (t - start) * len(numbers) / runs
                    if cancelled.is_set():
                        raise _Cancelled
                    if own is system:
                        progress(start + sum(done.copy().values()))

                batch = Runs(own, engine, numbers)
                batch.complete(stops, gathering.write, report)
                gathering.finish(batch)

        def help_out() -> None:
            try:
                work(own := bind(system.scenario), Engine(own))
            except _Cancelled:
                pass
            except BaseException:
                cancelled.set()
                raise

        with ThreadPoolExecutor(max(1, workers - 1), thread_name_prefix="epifront-runs") as pool:
            helpers = [pool.submit(help_out) for _ in range(workers - 1)]
            try:
                with contextlib.suppress(_Cancelled):
                    work(system, self._engine)
                for helper in helpers:
                    helper.result()
            finally:
                cancelled.set()

"""Members that are runs by chance. A member's run number fixes its random numbers, as in an ensemble."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epifront._graph.evaluation import evaluate, evaluate_all
from epifront._graph.quantity import Pace, ordered
from epifront._scenario.schema import Scenario
from epifront._solve.chance.engine import Engine
from epifront._solve.chance.runs import Runs
from epifront._solve.chance.stops import list_stops
from epifront._solve.members.watch import Outputs, Watch, at_times, measures_in, watched
from epifront._system.binding import bind


class ByChance:
    """Of one set of values. The highest values are those at the outputs."""

    def __init__(self, scenario: Scenario, names: Sequence[str], watches: Sequence[Watch], times: np.ndarray) -> None:
        self._system, self._outputs = at_times(bind(scenario, names, advise=False), times)
        self._watches, self._people = watches, watched(self._system, watches)
        self._engine = Engine(self._system)
        self._stops = list_stops(self._system, self._engine)
        switched = any(each.pace == Pace.HELD for each in ordered(self._people))
        self._apart = switched and bool(self._engine.heeded)
        self.together = 1 if self._system.walk else 1 + 400_000 // self._system.start.size
        """The most runs in one call."""

    def __call__(self, numbers: range) -> Outputs:
        system, runs = self._system, Runs(self._system, self._engine, numbers)
        found = Outputs.blank(self._watches, len(numbers), len(system.times))
        days = {k: _PersonDays(runs, watch) for k, watch in enumerate(self._watches) if watch.kind == "measure"}

        def write(runs: Runs, output: int) -> None:
            t = np.float64(system.times[output])
            for chosen in np.arange(len(numbers))[:, None] if self._apart else [np.arange(len(numbers))]:
                runs.load(chosen[0])
                state = (runs.batch.people[chosen] / system.space.volume.value).swapaxes(0, 1)
                for index, people in enumerate(evaluate_all(self._people, system.variables(t, state))):
                    sums = self._watches[index].summed(np.broadcast_to(people, state.shape[1:]))
                    found.values[index][chosen, output] = sums
            for index, each in days.items():
                found.values[index][:, output] = each.until(float(t))

        runs.complete(self._stops, write, lambda t: None)
        highest = [values.max(axis=1) for values in found.values]
        return Outputs([values[:, self._outputs] for values in found.values], highest, {})


class _PersonDays:
    """Exact for a measure that is switched as a whole. Sites that are switched alone are looked at at the outputs."""

    def __init__(self, runs: Runs, watch: Watch) -> None:
        self._runs, self._watch, self._measures = runs, watch, measures_in(runs.system, watch)
        self._people = runs.system.population * runs.system.space.volume.value
        self._whole = {each.name for each in self._measures if np.size(each.on.value) == 1}
        self._by_site = any(each.name not in self._whole or each.area.pace for each in self._measures)
        boards, self._t = len(runs.boards), runs.system.timeline.start
        self._days, self._under = np.zeros((2, boards, watch.size))
        self._read = [0] * boards
        self._flags: list[dict[str, float | np.ndarray]] = [{} for _ in range(boards)]

    def until(self, t: float) -> np.ndarray:
        for run, board in enumerate(self._runs.boards):
            since, flags = self._t, self._flags[run]
            for time, name, share in board.record[self._read[run] :]:
                if name in self._whole:
                    self._days[run] += (time - since) * self._under[run]
                    since, flags[name] = time, float(share > 0)
                    self._under[run] = self._counted(flags)
            self._read[run], before = len(board.record), self._under[run].copy()
            if self._by_site:
                self._runs.load(run)
                flags |= {each.name: each.on.value for each in self._measures if each.name not in self._whole}
                self._under[run] = self._counted(flags)
            self._days[run] += (t - since) * (before + self._under[run]) / 2
        self._t = t
        return self._days

    def _counted(self, flags: dict[str, float | np.ndarray]) -> np.ndarray:
        under = np.zeros(len(self._people))
        for measure in self._measures:
            under = np.maximum(under, flags.get(measure.name, 0.0) * evaluate(measure.area))
        return self._watch.summed(under * self._people)

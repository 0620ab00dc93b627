"""Members one at a time, each bound anew and run as ``simulate`` runs it. So any number can differ between them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epifront._graph.evaluation import evaluate_all
from epifront._scenario.schema import Scenario
from epifront._solve.members.watch import Outputs, Watch, at_times, watched
from epifront._solve.run import Run
from epifront._system.binding import bind


def one_run(scenario: Scenario, names: Sequence[str], watches: Sequence[Watch], times: np.ndarray) -> Outputs:
    system, outputs = at_times(bind(scenario, names, advise=False), times)
    people, system.timeline.end = watched(system, watches), float(system.times[-1])
    found, written = Outputs.blank(watches, 1, len(system.times)), iter(range(len(system.times)))
    followed = [index for index, watch in enumerate(watches) if watch.highest]

    def look(t: float, state: np.ndarray, indices: Sequence[int]) -> list[np.ndarray]:
        values = evaluate_all([people[index] for index in indices], system.variables(np.float64(t), state))
        sums = [watches[k].summed(np.broadcast_to(v, system.space.sites)) for k, v in zip(indices, values, strict=True)]
        for index, each in zip(indices, sums, strict=True):
            np.fmax(found.highest[index], each, out=found.highest[index])
        return sums

    def sink(state: np.ndarray, passed: np.ndarray) -> None:
        output = next(written)
        for values, each in zip(found.values, look(system.times[output], state, range(len(watches))), strict=True):
            values[0, output] = each

    def after_a_step(t: float) -> None:
        if followed and t <= system.times[-1]:
            look(t, run.state, followed)

    run = Run(system)
    run.complete(sink, after_a_step)
    return Outputs([values[:, outputs] for values in found.values], found.highest, {})

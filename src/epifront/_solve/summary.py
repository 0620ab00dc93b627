"""What a completed run comes to: its headline figures, and the warnings that it has earned."""

from __future__ import annotations

import numpy as np

from epifront._solve.regrowth import later_wave
from epifront._solve.run import Run
from epifront._solve.sink import Totals


def headline(run: Run, totals: Totals) -> dict[str, float | None]:
    disease = run.system.disease
    columns = [disease.compartments.index(name) for name in disease.living]
    people = float(run.system.space.people(run.system.population))
    counted = [run.state[row] for row in run.system.falling_ill]
    ever = run.system.space.people(sum(counted) + run.tracker.seeded.value)
    peak, peak_time = run.tracker.peak()
    return {
        "people": people,
        "peak": peak,
        "peak_time": peak_time,
        "ever_infected": float(ever / people) if counted and people and disease.has_healthy else None,
        "deaths": float(np.delete(totals.total[-1] - totals.total[0], columns).sum()) if disease.dead else None,
    }


def attack_rate(run: Run) -> np.ndarray:
    system = run.system
    if system.infections is None or not system.disease.has_healthy:
        return np.full(system.space.sites, np.nan)
    infections = run.state[system.infections]
    infections = infections if system.disease.signed else np.maximum(infections, 0)
    return np.divide(infections, system.population, out=np.zeros(len(infections)), where=system.population > 1e-90)


def warnings(run: Run) -> list[str]:
    system, (times, _, infected) = run.system, np.array(run.tracker.history).T
    found = [later_wave(system, times, infected), *run.leaks.warnings.values(), run.muted.warning]
    if run.negative_since is not None and not system.scenario.model.signed:
        cause = "A shorter step, or none, avoids that."
        if system.disease.signed:
            law = "Diffusive contact" if system.scenario.movement.relaxation is None else "Relaxation"
            cause = f"{law} can do so by its own mathematics; nothing was clipped."
        found.append(
            f"Some numbers of people went negative, first at {system.timeline.describe(run.negative_since)}. {cause}"
        )
    switched = {name for _, name, _ in run.switchboard.record}
    for switch in system.switches:
        measure = switch.measure
        if measure.name not in switched and measure.windows:
            found.append(f"{measure.name} was never in force.")
        elif switch.share and not switch.when and measure.windows and measure.windows[0][0] < system.timeline.start:
            found.append(f"{measure.name} starts before the run, so its move at that start was not made.")
    for name in run.switchboard.outstaying(run.t, run.state):
        found.append(
            f"{name} stays in force after its condition has ceased to hold; give it an until, if that is not meant."
        )
    if not infected.any() and (system.disease.infections or "I" in system.disease.compartments):
        found.append("Nobody is ever infected: add an outbreak, or infected people under [initial].")
    return list(dict.fromkeys(filter(None, [*system.warnings, *found])))

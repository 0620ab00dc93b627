"""What a completed run comes to: its variables, its headline figures, and the warnings that it has earned."""

from __future__ import annotations

import numpy as np

from epifront._solve.outcome import EFFECTIVE, MEANINGS, Outcome, by_site, run_warnings, switches, totals
from epifront._solve.regrowth import later_wave
from epifront._solve.run import Run
from epifront._solve.sink import Fields, Totals, field_attributes


def outcome(run: Run, sink: Totals) -> Outcome:
    """Without the fields that went to a file."""
    system, method = run.system, run.system.method
    variables = totals(system, sink.total, sink.cumulative, sink.group_total) | switches(system, run.switchboard.record)
    variables = ({"effective_number": ("time", sink.numbers, EFFECTIVE)} if sink.effective else {}) | variables
    maps = *run.tracker.fields(), _attack_rate(run)
    for (name, (meaning, units)), values in zip(MEANINGS.items(), maps, strict=True):
        variables[name] = by_site(system, values, meaning, units=units)
    if isinstance(sink, Fields) and sink.path is None:
        variables |= {
            name: (sink.dimensions[name], array, field_attributes(system, name)) for name, array in sink.arrays.items()
        }
    control = {"step": method.step} if method.step else {"tolerance": method.tolerance}
    solver = {"method": " and ".join(run.march.steps), "steps": run.march.steps.total(), **control}
    return Outcome(variables, _headline(run, sink), solver, _warnings(run))


def _headline(run: Run, sink: Totals) -> dict[str, float | None]:
    disease = run.system.disease
    columns = [disease.compartments.index(name) for name in disease.living]
    people = float(run.system.space.people(run.system.population))
    counted = [run.state[row] for row in run.system.falling_ill]
    ever = run.system.space.people(sum(counted) + run.tracker.seeded)
    peak, peak_time = run.tracker.peak()
    return {
        "people": people,
        "peak": peak,
        "peak_time": peak_time,
        "ever_infected": float(ever / people) if counted and people and disease.has_healthy else None,
        "deaths": float(np.delete(sink.total[-1] - sink.total[0], columns).sum()) if disease.dead else None,
    }


def _attack_rate(run: Run) -> np.ndarray:
    system = run.system
    if system.infections is None or not system.disease.has_healthy:
        return np.full(system.space.sites, np.nan)
    infections = run.state[system.infections]
    infections = infections if system.disease.signed else np.maximum(infections, 0)
    return np.divide(
        infections, system.population, out=np.where(infections > 1e-9, np.nan, 0), where=system.population > 1e-90
    )


def _warnings(run: Run) -> list[str]:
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
    found += run.switchboard.outstaying(run.t, run.state)
    return run_warnings(system, {name for _, name, _ in run.switchboard.record}, found, infected=infected.any())

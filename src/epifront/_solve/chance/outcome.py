"""What an ensemble comes to: the variables of its result, and its headline figures."""

from __future__ import annotations

from typing import Any

import numpy as np

from epifront._solve.chance.gathering import Gathering
from epifront._solve.outcome import EFFECTIVE, MEANINGS, Outcome, by_site, on_sites, run_warnings, switches, totals
from epifront._solve.sink import field_attributes
from epifront._system.system import System

_BAND = 0.05, 0.95
_MOST_MINOR = 1000
_BY_RUN = {
    "peak": "the most who are infectious at once",
    "peak_time": "t at which most are infectious",
    "ever_infected": "infections over the starting population",
    "deaths": "deaths",
}


def outcome(system: System, gathered: Gathering) -> Outcome:
    """Uses up what was gathered."""
    method, runs = system.method, system.method.runs
    figures, died_out, headline = _headline(system, gathered)
    variables = totals(system, gathered.total, gathered.cumulative, gathered.group_total, "run")
    variables |= {
        f"run_{name}": ("run", values, {"long_name": _BY_RUN[name]})
        for name, values in figures.items()
        if values is not None
    }
    variables.setdefault("run_ever_infected", ("run", np.full(runs, np.nan), {"long_name": _BY_RUN["ever_infected"]}))
    variables["died_out"] = "run", died_out.astype(np.int8), {"long_name": "whether the outbreak ended early by chance"}
    variables["arrival_chance"] = by_site(
        system, gathered.arrivals / runs, "the share of runs in which the epidemic arrives", units="1"
    )
    if gathered.numbers is not None:
        variables["effective_number"] = ("run", "time"), gathered.numbers, EFFECTIVE
    variables |= _summaries(system, gathered) if gathered.summarised else _by_run(system, gathered)
    if gathered.in_force.size:
        gathered.in_force /= runs
        meaning = "the share of runs in which each measure is in force"
        variables["in_force"] = on_sites(system, gathered.in_force, meaning, "time", "intervention")
    records = dict(sorted(gathered.switches.items()))
    if any(each.when or each.until for each in system.switches):
        variables |= switches(system, [entry for record in records.values() for entry in record])
        owners = np.array([number for number, record in records.items() for _ in record], np.int32)
        variables["switch_run"] = "switch", owners, {"long_name": "the run in which it is switched"}
    else:
        variables |= switches(system, records[0])
    events, leaps = gathered.steps.tolist()
    ways = ["exact events"] * bool(events or not leaps) + ["binomial leaps"] * bool(leaps)
    solver = {"method": " and ".join(ways), "steps": events + leaps, "events": events, "leaps": leaps, "runs": runs}
    solver |= {"step": method.step} if method.step else {"tolerance": method.tolerance}
    return Outcome(variables, headline, solver, _warnings(system, gathered))


def _by_run(system: System, gathered: Gathering) -> dict[str, Any]:
    dimensions = "run", "time", *system.space.dimensions
    found: dict[str, Any] = {
        name: (dimensions, array, field_attributes(system, name)) for name, array in gathered.fields.items()
    }
    found |= {
        name: (("run", "time", "person"), array, field_attributes(system, name))
        for name, array in gathered.positions.items()
    }
    return found | {
        name: on_sites(system, array, MEANINGS[name][0], "run", units=MEANINGS[name][1])
        for name, array in gathered.maps.items()
    }


def _summaries(system: System, gathered: Gathering) -> dict[str, Any]:
    space, runs, found = system.space, system.method.runs, {}
    for name, (sums, squares) in gathered.fields.items():
        volume = space.unpack(np.ones(space.sites) * (space.volume.value if name in system.kept.fields else 1))
        for output in range(len(sums)):  # in place, since they may be larger than memory
            spread = np.sqrt(np.maximum(squares[output] - sums[output] ** 2 / runs, 0) / max(runs - 1, 1))
            sums[output], squares[output] = sums[output] / runs / volume, spread / volume
        for part, meaning, values in (("mean", "mean", sums), ("sd", "standard deviation", squares)):
            attributes = field_attributes(system, name)
            attributes["long_name"] += f": the {meaning} over the runs"
            found[f"{name}_{part}"] = ("time", *space.dimensions), values, attributes
    for name, (sums, counts) in gathered.maps.items():
        means = np.divide(sums, counts, out=np.full(np.shape(sums), np.nan), where=counts > 0)
        meaning, units = MEANINGS[name]
        found[f"{name}_mean"] = on_sites(system, means, f"{meaning}: the mean over the runs that have one", units=units)
    return found


def _headline(system: System, gathered: Gathering) -> tuple[dict[str, Any], np.ndarray, dict[str, Any]]:
    """The figures by run, whether each run died out, and their summary."""
    disease, found = system.disease, gathered.figures
    people = float(np.round(system.space.people(system.population)))
    dead = [disease.compartments.index(name) for name in disease.dead]
    has_share = system.falling_ill and people and disease.has_healthy
    figures = {
        "peak": found["peak"],
        "peak_time": found["peak_time"],
        "ever_infected": (found["infections"] + found["seeded"]) / people if has_share else None,
        "deaths": (gathered.total[:, -1, dead] - gathered.total[:, 0, dead]).sum(axis=1) if dead else None,
    }
    minor = system.kept.minor or float(min(round(people ** (2 / 3)), _MOST_MINOR) if has_share else _MOST_MINOR)
    ended = found["infected"] == 0
    died_out = ended & ((found["infections"] if system.falling_ill else found["peak"]) < minor)

    def summary(among: np.ndarray) -> dict[str, Any]:
        kept = {name: None if values is None else values[among] for name, values in figures.items()}
        bands = {name: None if values is None else np.quantile(values, _BAND).tolist() for name, values in kept.items()}
        return {name: None if values is None else float(np.median(values)) for name, values in kept.items()} | {
            "bands": bands
        }

    chances = {"runs": len(ended), "died_out": float(died_out.mean()), "minor": minor, "ended": float(ended.mean())}
    major = None if died_out.all() else summary(~died_out)
    return figures, died_out, {"people": people, **summary(ended | ~ended), **chances, "major": major}


def _warnings(system: System, gathered: Gathering) -> list[str]:
    switched = {name for record in gathered.switches.values() for _, name, _ in record}
    ever = gathered.figures["peak"].any() or gathered.figures["seeded"].any() or gathered.figures["infections"].any()
    own = [warning for warning in gathered.warnings if warning not in system.warnings]
    return run_warnings(system, switched, sorted(own), infected=bool(ever))

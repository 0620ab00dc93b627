"""All that theory says of a scenario, in the order in which it is found."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront._faults import InputError
from epifront._graph.evaluation import evaluate
from epifront._graph.quantity import Pace, ordered
from epifront._scenario.schema import Scenario, Solver
from epifront._solve.landmarks import credits_of, landmarks
from epifront._solve.result import as_json
from epifront._space.grid import Grid
from epifront._space.listed import People
from epifront._system.binding import bind
from epifront._system.description import title
from epifront._system.dispersion import Dispersion
from epifront._system.next_generation import NextGeneration
from epifront._system.plane import Patches, Plane
from epifront._system.spectra import reproduction_numbers
from epifront._system.system import System
from epifront._theory import thresholds
from epifront._theory.long_run import long_run
from epifront._theory.speeds import local_speeds

if TYPE_CHECKING:
    import xarray as xr

_MEANINGS = {
    "local_number": "the reproduction number of the start, if all sites were like this one",
    "local_speed": "the wave speed, if all sites were like this one",
}
_MOST_ENTRIES = 5e6  # in the matrices of the locations that are looked at
_QUICK = 2e6  # sites × rows × rounds of an iteration, beside a run


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """What a scenario's equations say before any measure. ``docs/theory.md`` defines each figure.

    Times are in days and lengths in the space's unit, which is km on a map. A figure that is undefined is None, and
    ``notes`` says why where that is not plain.
    """

    r0: float | None = None
    r0_formula: str | None = None
    start_number: float | None = None
    growth_rate: float | None = None
    doubling_time: float | None = None
    herd_immunity: float | None = None
    final_size: float | None = None
    endemic_level: float | None = None
    wave_speed: float | None = None
    wave_direction: tuple[float, ...] | None = None
    typical_speed: float | None = None
    front_width: float | None = None
    measured_speed: float | None = None
    critical_density: float | None = None
    people_above_threshold: float | None = None
    critical_width: float | None = None
    critical_growth: float | None = None
    critical_focus: float | None = None
    space: str = "mixed"
    length_unit: str | None = None
    notes: tuple[str, ...] = ()
    maps: xr.Dataset = field(repr=False, compare=False)
    profile: xr.Dataset | None = field(default=None, repr=False, compare=False)
    front: xr.Dataset | None = field(default=None, repr=False, compare=False)
    effective_number: xr.DataArray | None = field(default=None, repr=False, compare=False)


def figures(analysis: Analysis) -> dict[str, Any]:
    """Those that JSON can hold."""
    return {each.name: getattr(analysis, each.name) for each in dataclasses.fields(analysis) if each.repr}


def as_dataset(analysis: Analysis) -> xr.Dataset:
    """All of it, for a file. The profile's variables and the front's begin with ``profile_`` and ``front_``."""
    found = analysis.maps.assign_attrs(analysis=as_json(figures(analysis)))
    for prefix, part in (("profile", analysis.profile), ("front", analysis.front)):
        if part is not None:
            found = found.assign({f"{prefix}_{name}": values for name, values in part.items()})
            found.attrs[prefix] = as_json(part.attrs)
    return found if analysis.effective_number is None else found.assign(effective_number=analysis.effective_number)


def with_run(analysis: Analysis, result: xr.Dataset, front: xr.Dataset | None) -> Analysis:
    """Before a front has settled, the allowance for its slow approach can mislead, so its plain slope is given."""
    speed, notes, number = None, list(analysis.notes), result.get("effective_number")
    if front is not None:
        speed = float(front["speed" if front["settled"] else "slope"])
        notes += ["The front has not settled in this run, so its speed is a plain slope."] * (not front["settled"])
        notes += ["The measured speed is that of the run with its measures."] * ("intervention" in result.dims)
    if number is not None and "died_out" in result:
        number = number.assign_coords(died_out=result["died_out"])
    return dataclasses.replace(analysis, front=front, measured_speed=speed, effective_number=number, notes=tuple(notes))


def in_equations(scenario: Scenario) -> System:
    """Its system, without the rounding to whole people."""
    solver = scenario.solver
    if solver.stochastic:
        solver = Solver(seed=solver.seed, extinction=solver.extinction)
    return bind(dataclasses.replace(scenario, solver=solver))


def beside_a_run(system: System) -> tuple[dict[str, Any], dict[str, Any]]:
    """The figures that are quick to find, and the maps as variables."""
    found = analyse(in_equations(system.scenario) if system.method.stochastic else system, thorough=False)
    said = figures(found)
    if found.wave_speed and (system.method.stochastic or system.method.extinction):
        said["notes"] += ("With whole people, or with extinction, a front is slower than in the equations.",)
    return said, {str(name): each.variable for name, each in found.maps.items() if name in _MEANINGS}


@np.errstate(all="ignore")
def analyse(system: System, *, thorough: bool, profile: bool = False) -> Analysis:
    """Of a system that has not been run. Unless ``thorough``, what would take long is left out."""
    work = _Work(system, thorough)
    work.threshold()
    work.at_each_location()
    work.in_the_long_run()
    if work.waves is not None:
        work.wave()
    if thorough:
        work.thresholds()
    if profile:
        work.profile()
    found: dict[str, Any] = {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in work.found.items()
    }
    return Analysis(**found, notes=tuple(dict.fromkeys(filter(None, work.notes))), maps=work.maps())


class _Work:
    def __init__(self, system: System, thorough: bool) -> None:
        self._system, self._thorough, self._plane = system, thorough, Plane(system, system.carrying, system.healthy)
        in_km = system.space.kind == "map" or getattr(system.space, "atlas", None)
        self.found: dict[str, Any] = {"space": system.space.kind, "length_unit": "km" if in_km else None}
        self.notes: list[str] = []
        self._maps: dict[str, np.ndarray] = {}
        self._people = self._plane.people() * system.space.alone.volume.value
        self.waves: Dispersion | None = None

    def threshold(self) -> None:
        """R0 and growth, by the operator of the whole space."""
        system, found = self._system, self.found
        now = self._generation(system.healthy)
        if system.disease.infections:
            immune = any(
                np.any(np.abs(system.healthy[each] - system.all_susceptible[each]) > 1e-12 * system.population)
                for each in system.equations.states
            )
            found["r0"] = r0 = (self._generation(system.all_susceptible) if immune else now).number()
            found["start_number"] = now.number() if immune else r0
            found["herd_immunity"] = math.nan if math.isnan(r0) else 1 - 1 / max(r0, 1)
            self.notes.append("Some of the infected never cease to be so, and R0 is infinite." * math.isinf(r0))
            self.notes.append(
                "R0 is that of a population with no immune. All else allows for those of the start." * immune
            )
            self._compare_with_stated(r0)
        else:
            self.notes.append(
                "No rate uses contact(…) or prevalence(…), so no flow is an infection and there is no R0."
            )
        names = [name for row in system.carrying for name, rows in system.disease.rows.items() if row in rows]
        times = [
            system.movement.relaxation[name][0] if name in system.movement.relaxation and not system.walk else None
            for name in names
        ]
        memory = np.array(
            [np.zeros(system.space.sites) + (0 if each is None else evaluate(each, system.healthy)) for each in times]
        )
        found["growth_rate"] = growth = now.growth(
            memory.T, telegraph=system.scenario.movement.relaxation_form == "telegraph"
        )
        found["doubling_time"] = math.log(2) / growth if growth > 0 else None
        if math.isnan(growth) or math.isnan(found.get("r0", 0)):
            self.notes.append(
                "The iteration for R0 or the growth rate did not settle"
                + (".", " in time; analyze tries for longer.")[not self._thorough]
            )
        if system.walk:
            self.notes.append("R0 and the growth rate are those of people who stay where they start.")
        if any(each.pace == Pace.TIME or each in system.timeline.clocks for each in ordered(system.equations.by_flows)):
            self.notes.append("Rates that change with time are taken as they are at the start.")

    def _generation(self, at: Any) -> NextGeneration:
        system = self._system
        generation = NextGeneration(system.scope, system.equations, system.carrying, at)
        if not self._thorough:
            generation.patience = int(np.clip(_QUICK / system.space.sites / len(system.carrying), 3, 19))
        return generation

    def _compare_with_stated(self, r0: float) -> None:
        scope = self._system.scope
        if "r0" in scope.parameters and math.isfinite(r0):
            stated = np.max(evaluate(scope.parameter("r0", baseline=True), self._system.healthy))
            if abs(r0 - stated) > 0.01 * stated:
                self.notes.append(
                    f"The parameter r0 is {stated:.4g}, but contact and movement in this space make R0 {r0:.4g}."
                )

    def at_each_location(self) -> None:
        """Each as if the whole plane were like it."""
        system, space = self._system, self._system.space
        kinds, kind_of = self._plane.kinds()
        most = max(10, int(_MOST_ENTRIES / (len(system.carrying) * space.layers) ** 2))
        self._kind_of = kind_of if len(kinds) <= most else None
        if self._kind_of is None:
            kinds = kinds[np.argsort(-self._people[kinds])][:: -(-len(kinds) // most)]
            self.notes.append(
                f"Local figures are those of a sample of {len(kinds):,} sites, so there is no map of them."
            )
        peopled = self._people[kinds] > 0
        self._kinds, self._peopled, waves = kinds, peopled, Patches(self._plane, kinds).dispersion()
        self._local = reproduction_numbers(waves.infections.sum(axis=0), waves.transitions)
        self._best = int(np.where(peopled, waves.even_growth, -np.inf).argmax())
        self._all_waves = waves
        if isinstance(space, Grid | People):
            self.waves = waves
        if system.disease.infections and space.locations > 1 and space.kind != "people":
            self._map("local_number", self._local)
            if self._kind_of is not None and system.disease.has_healthy:
                self.found["people_above_threshold"] = float(
                    self._people @ (self._local > 1)[kind_of] / self._people.sum()
                )

    def in_the_long_run(self) -> None:
        ending = long_run(self._system, self._plane, self.found["growth_rate"], thorough=self._thorough)
        self.found |= {"final_size": ending.final_size, "endemic_level": ending.endemic_level}
        self.notes.append(ending.note)

    def wave(self) -> None:
        system, waves = self._system, self._all_waves
        heavy = waves.profile is not None and waves.profile.is_heavy_tailed and waves.infections[1:].any()
        if heavy or waves.reaches_all:
            cause = (
                "The kernel falls more slowly than any exponential"
                if heavy
                else "Infection passes through a total over space"
            )
            self.notes.append(f"{cause}, so the front has no finite speed: it goes ever faster.")
            self.waves = None
            return
        peopled = np.flatnonzero(self._peopled)
        speeds, fastest = local_speeds(waves.of(peopled))
        if fastest is None:
            self.notes.append("The infection grows nowhere, so there is no wave.")
            return
        self._best = int(peopled[fastest.location])
        self.found |= {
            "wave_speed": fastest.speed,
            "front_width": 1 / fastest.decay if waves.width[self._best] else None,
        }
        self.found["wave_direction"] = (
            None if fastest.direction is None else tuple((fastest.direction.round(3) + 0.0).tolist())
        )
        if speeds is not None and self._kind_of is not None and system.space.kind != "people":
            by_kind = np.full(len(self._kinds), np.nan)
            by_kind[peopled] = speeds
            self._map("local_speed", by_kind)
            known = np.isfinite(local := by_kind[self._kind_of])
            if np.ptp(local[known]) > 1e-6 * abs(fastest.speed):
                weights = self._people[known]
                self.found["typical_speed"] = float(
                    np.quantile(local[known], 0.5, weights=weights, method="inverted_cdf")
                )
                self.notes.append("The wave speed is that of a plane that is everywhere like the fastest site.")
        states = {system.equations.states[row] for row in system.carrying}
        if not states.isdisjoint(ordered(self._plane.coefficients())):
            self.notes.append(
                "Movement depends on the infected, so a front may be pushed faster than the linear model's."
            )
        if system.space.kind == "people":
            self.notes.append("The wave speed is that of a continuum of the people's mean density.")

    def thresholds(self) -> None:
        from epifront._theory.formula import r0_formula

        system, space, found = self._system, self._system.space, self.found
        location, best = int(self._kinds[self._best]), self._all_waves.of(np.array([self._best]))
        if system.disease.infections:
            basic = Patches(Plane(system, system.carrying, system.all_susceptible), np.array([location]))
            local = float(reproduction_numbers(*basic.linearised())[0])
            found["r0_formula"] = r0_formula(system, location, local)
            if found["r0_formula"] and not math.isclose(local, found["r0"], rel_tol=1e-3):
                self.notes.append(
                    f"The formula is for an even population as{space.alone.describe(location)}, and gives {local:.4g}."
                )
        scale = None
        with contextlib.suppress(InputError):  # a parameter that must be fixed rests on the population
            scale = thresholds.critical_scale(system, location) if system.disease.has_healthy else None
        density = self._plane.people()[location]
        if isinstance(space, People):
            density = space.density
        found["critical_density"] = scale and float(scale * density)
        if not isinstance(space, Grid):
            return
        if any(axis.boundary == "absorbing" for axis in space.axes):
            found["critical_growth"] = float(best.even_growth[0] - found["growth_rate"])
        if best.even_growth[0] > 0 and not best.reaches_all:
            found["critical_focus"] = thresholds.critical_focus(best, 2 if space.is_disc else len(space.axes))
            around = self._countryside()
            if around is not None or (scale and np.isfinite(self._local[self._best])):
                found["critical_width"] = thresholds.critical_width(best, around)

    def _countryside(self) -> Dispersion | None:
        """The median of the peopled sites where the infection fades."""
        growth = self._all_waves.even_growth
        fading = np.arange(len(growth)) if self._kind_of is None else self._kind_of
        fading = fading[(growth[fading] < 0) & self._peopled[fading]]
        return self._all_waves.of(fading[np.argsort(growth[fading])[[len(fading) // 2]]]) if len(fading) else None

    def profile(self) -> None:
        from epifront._theory.travelling import wave_profile

        if self.found.get("wave_speed") and isinstance(self._system.space, Grid) and self._system.disease.has_healthy:
            self.found["profile"] = wave_profile(
                self._system, int(self._kinds[self._best]), self._all_waves.of(np.array([self._best]))
            )
            self.notes.append("No steady wave along x was found." * (self.found["profile"] is None))

    def _map(self, name: str, by_kind: np.ndarray) -> None:
        if self._kind_of is not None:
            self._maps[name] = np.where(self._peopled, by_kind, np.nan)[self._kind_of]

    def maps(self) -> xr.Dataset:
        """With what a picture of them needs, as in a result."""
        import xarray as xr

        system, space = self._system, self._system.space.alone
        attributes = {
            "Conventions": "CF-1.10",
            "title": title(system),
            "space": space.kind,
            "credits": as_json(credits_of(system)),
        }
        if not self._maps:
            return xr.Dataset(attrs=attributes)
        on_map = {"grid_mapping": "crs"} if space.kind == "map" else {}
        variables = {
            name: (space.dimensions, space.unpack(values), {"long_name": _MEANINGS[name], **on_map})
            for name, values in self._maps.items()
        }
        variables["population"] = space.dimensions, space.unpack(self._people / space.volume.value), on_map
        return xr.Dataset(variables | landmarks(system), space.coordinates(), attributes)

"""What a scenario says without a run."""

from __future__ import annotations

import dataclasses
import json
import warnings
from typing import TYPE_CHECKING, Any

from epifront._api.scenarios import Source, as_scenario, placed, recorded
from epifront._faults import InputError, ResultWarning

if TYPE_CHECKING:
    import xarray as xr

    from epifront._system.system import System
    from epifront._theory.analysis import Analysis
    from epifront._theory.travel_answer import TravelLimits


def analyze(source: Source | xr.Dataset, *, profile: bool = False) -> Analysis:
    """What a scenario's own equations say before any measure: R0, growth, final size, wave speed and thresholds.

    Of a result it is that of its scenario, with the front as it was measured and the effective number over time.
    ``profile`` adds the shape of the travelling wave, which takes a run of its own.
    """
    from epifront._api.running import simulate
    from epifront._theory.analysis import analyse, figures, in_equations, with_run

    result: Any = source if hasattr(source, "data_vars") else None
    scenario = as_scenario(source) if result is None else recorded(result)
    with placed(scenario._origin):
        found = analyse(in_equations(scenario), thorough=True, profile=profile)
    if result is None:
        return found
    front = front_of(result, figures(found))
    if "effective_number" not in result and found.r0 is not None:
        bare = dataclasses.replace(
            scenario, output=dataclasses.replace(scenario.output, fields=[], flows=None, baseline=False)
        )
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            result = simulate(bare, analysis=True)
    return with_run(found, result, front)


def measure_front(result: xr.Dataset, name: str | None = None, *, level: float | None = None) -> xr.Dataset | None:
    """The front's ``position`` over time, its plain ``slope``, and its ``speed`` allowing for the slow approach.

    It follows where the compartment ``name`` passes ``level``, or by default the arrival. None if there is no front.
    """
    return front_of(result, said_of(result), name, level)


def travel_limits(scenario: Source, *, first: str | None = None, symmetric: bool = True) -> TravelLimits:
    """The rates of travel at which the infected of the place ``first`` grow at the start, while all others shrink."""
    from epifront._theory import travel

    scenario = as_scenario(scenario)
    with placed(scenario._origin):
        return travel.travel_limits(scenario, first=first, symmetric=symmetric)


def theory_of(system: System) -> tuple[dict[str, Any], dict[str, Any]]:
    from epifront._theory.analysis import beside_a_run

    return beside_a_run(system)


def said_of(result: xr.Dataset) -> dict[str, Any]:
    """The headline figures of theory: as a result holds them, or from its scenario if that can still be read."""
    from epifront._theory.analysis import in_equations

    if "analysis" in result.attrs:
        return json.loads(result.attrs["analysis"])
    try:
        return theory_of(in_equations(recorded(result)))[0]
    except InputError:
        return {}


def front_of(
    result: xr.Dataset, said: dict[str, Any], name: str | None = None, level: float | None = None
) -> xr.Dataset | None:
    from epifront._theory import front

    decay = 1 / said["front_width"] if said.get("front_width") else None
    return front.measure_front(result, decay=decay, name=name, level=level, direction=said.get("wave_direction"))

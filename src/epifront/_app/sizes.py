"""How large a run the app takes on. The command line has no such limits."""

from __future__ import annotations

import contextlib
import math

from epifront._data.maps.regions import Region
from epifront._faults import Fault, InputError
from epifront._scenario.schema import Scenario, Space
from epifront._solve.sink import field_bytes
from epifront._system.binding import bind
from epifront._system.system import System

MOST_SITES, MOST_RUNS, MOST_OUTPUTS, MOST_BYTES = 500_000, 1_000, 20_000, 1e9


def admitted(scenario: Scenario) -> System:
    """What plain numbers tell is refused before any memory is taken; what expressions tell, before the run."""
    _at_most(_stated_sites(scenario.space), MOST_SITES, "sites", "space")
    system = bind(scenario)
    _at_most(system.space.sites, MOST_SITES, "sites", "space")
    _at_most(system.method.runs, MOST_RUNS, "runs", "solver", "runs")
    _at_most(len(system.times), MOST_OUTPUTS, "outputs", "time", "every")
    _at_most(field_bytes(system) / 1e6, MOST_BYTES / 1e6, "MB of results", "time", "every")
    return system


def _at_most(size: float, most: float, what: str, *key: str) -> None:
    if size > most:
        message = f"gives {size:,.0f} {what}, and the app takes {most:,.0f}; give fewer, or use the command line"
        raise InputError(Fault(message, key))


def _stated_sites(space: Space) -> float:
    """0 where it takes an expression or a file to tell."""
    given = space.count or space.cells
    with contextlib.suppress(TypeError, ValueError, ArithmeticError):
        axes = [float(axis[1]) - float(axis[0]) for axis in (space.x, space.y, space.z, space.r) if axis and axis[1:]]
        if isinstance(given, list):
            return math.prod(map(float, given))
        if given:
            return float(given) ** (len(axes) if space.cells else 1)
        if space.cell_size and space.region:
            return Region.named(space.region).land.area / float(space.cell_size) ** 2
        if space.cell_size:
            return math.prod(length / float(space.cell_size) for length in axes)
    return 0

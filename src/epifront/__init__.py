"""Where an epidemic goes, how fast, and which measures stop it.

>>> result = epifront.simulate(epifront.load("italy.toml"))
>>> epifront.plot(result)

All that is public is named here. It is imported when it is first used, so that the command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

from epifront._faults import InputError, ResultWarning
from epifront._version import __version__

if TYPE_CHECKING:
    from epifront._api import analyze, check, load, measure_front, plot, report, simulate, travel_limits
    from epifront._scenario.schema import (
        Contact,
        Groups,
        Intervention,
        Model,
        Movement,
        Outbreak,
        Output,
        Scenario,
        Solver,
        Space,
        Time,
    )

__all__ = [
    "Contact",
    "Groups",
    "InputError",
    "Intervention",
    "Model",
    "Movement",
    "Outbreak",
    "Output",
    "ResultWarning",
    "Scenario",
    "Solver",
    "Space",
    "Time",
    "__version__",
    "analyze",
    "check",
    "load",
    "measure_front",
    "plot",
    "report",
    "simulate",
    "travel_limits",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'epifront' has no attribute {name!r}")
    api = importlib.import_module("epifront._api")
    return getattr(api if hasattr(api, name) else importlib.import_module("epifront._scenario.schema"), name)


def __dir__() -> list[str]:
    return __all__

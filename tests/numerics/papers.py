"""The bundled scenarios of the papers."""

import warnings
from pathlib import Path

import epifront


def example(name, **changes):
    """A double underscore in a change stands for a dot."""
    path = Path(epifront.__file__).parent / "examples" / f"{name}.toml"
    scenario = epifront.load(path, set={key.replace("__", "."): value for key, value in changes.items()})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", epifront.ResultWarning)
        return epifront.simulate(scenario)


def total(result, compartment, time=slice(None)):
    return result["total"].sel(compartment=compartment).sel(time=time).values

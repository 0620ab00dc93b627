"""The public functions."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epifront._faults import Fault, Faults, InputError, Key, ResultWarning
from epifront._scenario.origin import Origin
from epifront._scenario.overrides import locate, override
from epifront._scenario.plain import plain
from epifront._scenario.reading import read
from epifront._scenario.schema import Scenario
from epifront._scenario.validation import validate

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

Source = Scenario | Mapping[str, Any] | str | os.PathLike[str]


def load(path: str | os.PathLike[str], *, set: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario file. Paths in it are relative to it.

    ``set`` changes parameters by their name, and other keys by their path, as in ``{"space.region": "France"}``.
    If the file's form is at fault, ``InputError`` lists all its faults; ``check`` and ``simulate`` find any others.
    """
    file = Path(path)
    content, origin = read(file)
    content, faults, keys = plain(content, file.absolute().parent), Faults(), []
    for name, value in (set or {}).items():
        with faults.at():
            keys.append(key := locate(content, name))
            override(content, key, plain(value, Path.cwd(), key))
    return _validated(content, dataclasses.replace(origin, overridden=tuple(keys)), faults.found)


def check(scenario: Source) -> list[str]:
    """Raise ``InputError`` with every fault that shows without a run. Returns the warnings that do."""
    from epifront._solve.simulation import prepare

    scenario = _scenario(scenario)
    with _placed(scenario._origin):
        return list(dict.fromkeys(prepare(scenario).system.warnings))


def simulate(
    scenario: Source,
    *,
    path: str | os.PathLike[str] | None = None,
    verify: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> xr.Dataset:
    """Run a scenario, given as an object, a dict or a file. Time is in days, and maps are in km.

    The result is also written to ``path`` as NetCDF, if that is given; a large one is read lazily from a file.
    ``verify`` repeats the run on a finer grid and step, and records how far the headline figures move.
    ``progress`` is called with what is being done and the share of it that is done.
    """
    from epifront._solve import simulation

    scenario = _scenario(scenario)
    with _placed(scenario._origin):
        file = None if path is None else _writable(path)
        result = simulation.simulate(scenario, file, progress or (lambda task, share: None), verify=verify)
    for warning in json.loads(result.attrs["warnings"]):
        warnings.warn(warning, ResultWarning, stacklevel=2)
    return result


def plot(result: xr.Dataset, name: str | None = None, *, time: Any = None) -> Figure:
    """An overview of a result; or one of its variables, such as ``"I"`` at a ``time`` or ``"arrival"``."""
    from epifront._view import plot as pictures

    return pictures.plot(result, name, time=time)


def report(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result's report: one HTML file that opens offline."""
    from epifront._view.report import write_report

    write_report(result, _writable(path))


def _writable(path: str | os.PathLike[str]) -> Path:
    file = Path(path).absolute()
    if file.is_dir() or not os.access(file.parent, os.W_OK | os.X_OK) or not file.parent.is_dir():
        raise InputError(Fault("cannot be written; give a file in a folder that exists and is yours", origin=str(path)))
    return file


def _scenario(source: Source) -> Scenario:
    if isinstance(source, str | os.PathLike):
        return load(source)
    if not isinstance(source, Scenario | Mapping):
        raise InputError(f"{source!r:.60} is not a scenario; give a Scenario, a dict or the path of a file")
    return _validated(plain(source, Path.cwd()), getattr(source, "_origin", None), [])


def _validated(content: dict[str, Any], origin: Origin | None, earlier: list[Fault]) -> Scenario:
    scenario, faults, aside = validate(content)
    with _placed(origin):
        if scenario is None or faults or earlier:
            raise InputError(*earlier, *faults, *(_further(scenario, aside) if scenario else ()))
    return dataclasses.replace(scenario, _origin=origin)


def _further(scenario: Scenario, aside: list[Key]) -> list[Fault]:
    """The faults in the sound part of a scenario, without those that may only follow from what was set aside."""
    from epifront._system.binding import bind

    def follows(fault: Fault, key: Key) -> bool:
        shared = min(len(fault.key), len(key))
        kind = key[-1] == "kind" and (fault.key[:1] == key[:1] or key[0] == "space")
        return fault.key[:shared] == key[:shared] or (kind and '" is not known;' not in fault.message)

    try:
        bind(scenario)
    except InputError as error:
        return [fault for fault in error.faults if not any(follows(fault, key) for key in aside)]
    return []


@contextlib.contextmanager
def _placed(origin: Origin | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise (origin.place(error) if origin else InputError(*error.faults)) from None

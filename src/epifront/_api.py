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

    from epifront._system.system import System
    from epifront._theory.analysis import Analysis
    from epifront._theory.travel_answer import TravelLimits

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
    from epifront._system.binding import bind

    scenario = _scenario(scenario)
    with _placed(scenario._origin):
        return list(dict.fromkeys(prepare(bind(scenario)).system.warnings))


def simulate(
    scenario: Source,
    *,
    path: str | os.PathLike[str] | None = None,
    verify: bool = False,
    analysis: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> xr.Dataset:
    """Run a scenario, given as an object, a dict or a file. Time is in days, and maps are in km.

    The result is also written to ``path`` as NetCDF, if that is given; a large one is read lazily from a file.
    ``verify`` repeats the run on a finer grid and step, and records how far the headline figures move.
    ``analysis`` adds the headline figures of ``analyze``, and the effective reproduction number over time.
    ``progress`` is called with what is being done and the share of it that is done.
    """
    from epifront._solve import simulation

    scenario = _scenario(scenario)
    with _placed(scenario._origin):
        file = None if path is None else _writable(path)
        result = simulation.simulate(
            scenario, file, progress or (lambda task, share: None), verify=verify, theory=_theory if analysis else None
        )
    for warning in json.loads(result.attrs["warnings"]):
        warnings.warn(warning, ResultWarning, stacklevel=2)
    return result


def analyze(source: Source | xr.Dataset, *, profile: bool = False) -> Analysis:
    """What a scenario's own equations say before any measure: R0, growth, final size, wave speed and thresholds.

    Of a result it is that of its scenario, with the front as it was measured and the effective number over time.
    ``profile`` adds the shape of the travelling wave, which takes a run of its own.
    """
    from epifront._theory.analysis import analyse, figures, in_equations, with_run

    result: Any = source if hasattr(source, "data_vars") else None
    scenario = _scenario(source) if result is None else _recorded(result)
    with _placed(scenario._origin):
        found = analyse(in_equations(scenario), thorough=True, profile=profile)
    if result is None:
        return found
    front = _front(result, figures(found))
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
    return _front(result, _said_of(result), name, level)


def travel_limits(scenario: Source, *, first: str | None = None, symmetric: bool = True) -> TravelLimits:
    """The rates of travel at which the infected of the place ``first`` grow at the start, while all others shrink."""
    from epifront._theory import travel

    scenario = _scenario(scenario)
    with _placed(scenario._origin):
        return travel.travel_limits(scenario, first=first, symmetric=symmetric)


def plot(result: xr.Dataset, name: str | None = None, *, time: Any = None) -> Figure:
    """An overview of a result; or one of its variables, such as ``"I"`` at a ``time`` or ``"arrival"``."""
    from epifront._view import plot as pictures

    return pictures.plot(result, name, time=time)


def report(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result's report: one HTML file that opens offline."""
    from epifront._view.report import write_report

    file, said = _writable(path), _said_of(result)
    write_report(result, file, said, _front(result, said) if said.get("wave_speed") else None)


def _theory(system: System) -> tuple[dict[str, Any], dict[str, Any]]:
    from epifront._theory.analysis import beside_a_run

    return beside_a_run(system)


def _recorded(result: xr.Dataset) -> Scenario:
    """A result's scenario, if the files that it names are as they were."""
    from epifront._files import checksum

    if "scenario" not in result.attrs:
        raise InputError("this Dataset has no scenario among its attributes; give a result of simulate, as it came")
    files = {Path(name): digest for name, digest in json.loads(result.attrs.get("checksums", "{}")).items()}
    if changed := [path for path, digest in files.items() if not path.is_file() or checksum(path) != digest]:
        raise InputError(
            *(f"{path} is gone or has changed since the run; put it back, or run again" for path in changed)
        )
    return _scenario(json.loads(result.attrs["scenario"]))


def _said_of(result: xr.Dataset) -> dict[str, Any]:
    """The headline figures of theory: as a result holds them, or from its scenario if that can still be read."""
    from epifront._theory.analysis import in_equations

    if "analysis" in result.attrs:
        return json.loads(result.attrs["analysis"])
    try:
        return _theory(in_equations(_recorded(result)))[0]
    except InputError:
        return {}


def _front(
    result: xr.Dataset, said: dict[str, Any], name: str | None = None, level: float | None = None
) -> xr.Dataset | None:
    from epifront._theory import front

    decay = 1 / said["front_width"] if said.get("front_width") else None
    return front.measure_front(result, decay=decay, name=name, level=level, direction=said.get("wave_direction"))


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

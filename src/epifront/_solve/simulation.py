"""From a scenario to its result."""

from __future__ import annotations

import contextlib
import dataclasses
import json
from collections.abc import Callable
from pathlib import Path

import xarray as xr

from epifront._faults import InputError
from epifront._files import scratch_folder, whole
from epifront._scenario.schema import Output, Scenario
from epifront._solve import result, summary, verification
from epifront._solve.run import Run
from epifront._solve.sink import IN_MEMORY, Fields, Totals, field_bytes
from epifront._system.binding import bind

Progress = Callable[[str, float], None]
"""Takes what is being done, and the share of it that is done."""


def simulate(scenario: Scenario, path: Path | None, progress: Progress, *, verify: bool) -> xr.Dataset:
    """The result is written to ``path`` if there is one, and is read from a file if it is large."""
    run = Run(bind(scenario))
    others: dict[str, Run] = {}
    if verify:
        finer, how = verification.refined(run.system)
        try:
            others["Verifying"] = Run(bind(finer))
        except InputError as error:
            prefix = f"to verify with {how}: "
            raise InputError(*(dataclasses.replace(f, message=prefix + f.message) for f in error.faults)) from None
    if scenario.output.baseline and run.system.switches:
        others["Without measures"] = Run(
            bind(dataclasses.replace(scenario, interventions=[], output=_totals_only(scenario)))
        )
    if path is None and field_bytes(run.system) > IN_MEMORY:
        path = scratch_folder() / "result.nc"
    with whole(path) if path else contextlib.nullcontext() as draft:
        with contextlib.closing(Fields(run.system, draft)) as sink:
            _complete(run, sink, "Running", progress)
        dataset = result.dataset(run, sink)
        for label, other in others.items():
            _complete(other, totals := Totals(other.system), label, progress)
            if label == "Verifying":
                _add_verification(dataset, how, other, totals)
            else:
                _add_baseline(dataset, other, totals)
        if draft:
            dataset.to_netcdf(draft, mode="a" if sink.path else "w", engine="h5netcdf")
    return result.open_result(path) if path and sink.path else dataset


def _totals_only(scenario: Scenario) -> Output:
    return dataclasses.replace(scenario.output, flows=None, fields=[])


def _complete(run: Run, sink: Totals, label: str, progress: Progress) -> None:
    start, end = run.system.timeline.start, run.system.timeline.end
    progress(label, 0.0)
    run.complete(sink, lambda t: progress(label, (t - start) / (end - start)))


def _add_baseline(dataset: xr.Dataset, run: Run, totals: Totals) -> None:
    outcome = xr.Dataset(result.outcome(run, totals), {"flow": list(run.system.equations.flows)})
    for name, values in outcome.reindex(flow=dataset["flow"].values, fill_value=0.0).items():
        dataset[f"{name}_without_measures"] = values.variable
    dataset.attrs["headline_without_measures"] = result.as_json(summary.headline(run, totals))


def _add_verification(dataset: xr.Dataset, how: str, run: Run, totals: Totals) -> None:
    first, second = json.loads(dataset.attrs["headline"]), summary.headline(run, totals)
    found = verification.compare(how, first, second, run.system.timeline.start)
    dataset.attrs["verification"] = result.as_json(found)
    worst = max(found["figures"], key=lambda figure: abs(figure["change"]))
    if abs(worst["change"]) > verification.MOVED_TOO_FAR:
        warning = f"With {how}, the {worst['name']} moves by {worst['change']:+.0%}: this run has not converged."
        dataset.attrs["warnings"] = result.as_json([*json.loads(dataset.attrs["warnings"]), warning])

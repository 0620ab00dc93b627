"""The files of what the page shows."""

from __future__ import annotations

import dataclasses
import tempfile
from pathlib import Path

import epifront
from epifront._scenario.schema import Scenario
from epifront._scenario.writing import as_toml
from epifront._view.totals import write_totals
from epifront._work import Progress

from .form import beside

_FILES = ("scenario.toml", "result.nc", "totals.csv", "report.html")


def download(scenario: Scenario, name: str, folder: Path, progress: Progress) -> bytes:
    """Results are those of the downloaded scenario: in full, and beside the run without measures."""
    if name not in _FILES:
        raise beside("download", f"choose from {', '.join(_FILES)}")
    if scenario.interventions:
        scenario = dataclasses.replace(scenario, output=dataclasses.replace(scenario.output, baseline=True))
    if name == "scenario.toml":
        return as_toml(scenario, folder, "Run it with: epifront run scenario.toml").encode()
    with tempfile.TemporaryDirectory(prefix="epifront-") as scratch:
        file = Path(scratch, name)
        path = Path(scratch, "result.nc")
        with epifront.simulate(scenario, path=path, analysis=name != "totals.csv", progress=progress) as result:
            progress("Writing", 1.0)
            if name == "totals.csv":
                write_totals(result, file)
            elif name == "report.html":
                epifront.report(result, file)
        return file.read_bytes()

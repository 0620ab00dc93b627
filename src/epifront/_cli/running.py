"""``epifront run``: a progress bar, three files that appear together, and a few lines."""

from __future__ import annotations

import contextlib
import json
import sys
import tempfile
import warnings
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from epifront import _api
from epifront._faults import Fault, InputError, ResultWarning
from epifront._scenario.schema import Scenario
from epifront._view.headline import headline
from epifront._view.totals import write_totals

_FILES = {"result": "result.nc", "totals": "totals.csv", "report": "report.html"}


def run_scenario(scenario: Scenario, folder: Path, *, verify: bool, report: bool) -> tuple[dict[str, Any], list[str]]:
    """Returns what to print: as a JSON value, and as lines."""
    with together(folder, _FILES.values()) as draft, progress_bar() as progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        with _api.simulate(
            scenario, path=draft / _FILES["result"], verify=verify, analysis=True, progress=progress
        ) as result:
            write_totals(result, draft / _FILES["totals"])
            if report:
                progress("Writing the report", 1.0)
                _api.report(result, draft / _FILES["report"])
            figures, attributes = headline(result), result.attrs
    files = {kind: str(folder / name) for kind, name in _FILES.items() if report or kind != "report"}
    value = json.loads(attributes["headline"]) | {
        "peak_date": figures.peak_date and str(figures.peak_date),
        "files": files,
    }
    for name in ("warnings", "solver", "analysis", "verification", "headline_without_measures"):
        value |= {name.removeprefix("headline_"): json.loads(attributes[name])} if name in attributes else {}
    lines = [attributes["title"], *figures.lines()]
    if verification := value.get("verification"):
        lines.append(f"With {verification['how']}:")
        lines += [
            f"  {each['name']} {each['value']:.6g} → {each['refined']:.6g} ({each['change']:+.3%})"
            for each in verification["figures"]
        ]
    return value, [*lines, "Files: " + ", ".join(files.values())]


@contextlib.contextmanager
def together(folder: Path, files: Collection[str]) -> Iterator[Path]:
    """A folder whose files replace those of an earlier run once all are written. A failed run leaves nothing."""
    made = []
    try:
        try:
            made = [each for each in (folder, *folder.parents) if not each.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            if blocked := [name for name in files if (folder / name).is_dir()]:
                raise OSError(0, f"{blocked[0]} in it is a folder")
            drafts = tempfile.TemporaryDirectory(prefix=".part-", dir=folder)
        except OSError as error:
            raise InputError(
                Fault(f"{folder} cannot take the results: {error.strerror}; give another folder", origin="-o")
            ) from None
        with drafts as name:
            yield Path(name)
            for file in files:
                if Path(name, file).exists():
                    Path(name, file).replace(folder / file)
                else:
                    (folder / file).unlink(missing_ok=True)  # an earlier run's report would pass for this one's
    finally:
        for each in made:
            with contextlib.suppress(OSError):
                each.rmdir()


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    if not sys.stderr.isatty():
        yield lambda task, share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        line = bar.add_task("Preparing", total=1.0, start=True)
        yield lambda task, share: bar.update(line, description=task, completed=min(share, 0.999))

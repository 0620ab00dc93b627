"""``epifront papers``: the experiments, and then the report."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from epifront._faults import Fault, InputError, nearest
from epifront._native.program import threads
from epifront._papers.catalogue import PAPERS, perform, words
from epifront._papers.findings import Findings, Row
from epifront._papers.report import write_report

_MOST_WORKERS = 4


def run_papers(name: str | None, folder: Path | None, progress: Callable[[str, float], None]) -> list[dict[str, Any]]:
    """The rows of one paper, or of all. With a ``folder``, its report.html is written too."""
    if name is not None and name.casefold() not in PAPERS:
        raise InputError(f'"{name}" is not one of the papers; {nearest(name, PAPERS)}')
    file = None if folder is None else _report_in(folder)
    chosen = list(PAPERS) if name is None else [name.casefold()]
    experiments = [(paper, experiment) for paper in chosen for experiment in PAPERS[paper]]
    steps = len(experiments) + (file is not None)
    found: dict[str, dict[str, Findings]] = {paper: {} for paper in chosen}
    with _workers(1 if name else min(threads(), _MOST_WORKERS)) as each_of:
        findings = each_of(perform, [experiment for _, experiment in experiments])
        for done, (paper, experiment) in enumerate(experiments):
            progress(f"{paper.title()}: {words(paper)[experiment.__name__]['title']}", done / steps)
            found[paper][experiment.__name__] = next(findings)
    if file is not None:
        progress("Writing the report", len(experiments) / steps)
        write_report(found, file)
    return [_plain(paper, row) for paper in chosen for findings in found[paper].values() for row in findings.rows]


@contextlib.contextmanager
def _workers(count: int) -> Iterator[Callable[..., Iterator[Findings]]]:
    """Processes, since compiling and small runs keep to one core each."""
    if count == 1:
        yield map
        return
    with multiprocessing.get_context("spawn").Pool(count, _start_worker) as pool:
        yield pool.imap


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the pool is ended by whoever made it
    os.environ["EPIFRONT_THREADS"] = "1"


def _report_in(folder: Path) -> Path:
    """A folder that cannot take the report is refused before the minutes of work."""
    file = folder / "report.html"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        if file.is_dir():
            raise OSError(0, f"{file.name} in it is a folder")
    except OSError as error:
        message = f"{folder} cannot take the report: {error.strerror}; give another folder"
        raise InputError(Fault(message, origin="-o")) from None
    return file


def _plain(paper: str, row: Row) -> dict[str, Any]:
    return {
        "paper": paper,
        "item": f"{row.setup}: {row.quantity}",
        "printed": row.printed and row.printed.text,
        "computed": row.computed,
        "verdict": row.verdict,
        "gap": row.gap,
        "setup": row.setup,
        "quantity": row.quantity,
    }

"""analysis.html: all that theory says of a scenario, in one file that opens offline."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._version import __version__
from .record import recorded, title
from .theory import findings
from .traces import run_traces, wave_traces
from .viewer import theory_data
from .writing import write_page

if TYPE_CHECKING:
    from pathlib import Path

    from xarray import Dataset


def write_theory_report(everything: Dataset, path: Path | str) -> None:
    """``everything`` has the figures in its attribute ``analysis``, the maps, and any profile and front."""
    analysis = recorded(everything, "analysis")
    front, profile = _part(everything, "front"), _part(everything, "profile")
    traces = {
        "run": run_traces(everything, analysis, front),
        "wave": [] if profile is None else wave_traces(profile, analysis),
    }
    write_page(
        "analysis.html",
        path,
        theory_data(everything, traces),
        title=title(everything),
        version=__version__,
        findings=list(findings(analysis).values()),
        notes=analysis["notes"],
        credits=recorded(everything, "credits", []),
    )


def _part(everything: Dataset, prefix: str) -> Dataset | None:
    """The variables that begin with a prefix, under their own names and with their own attributes."""
    if prefix not in everything.attrs:
        return None
    own = {name: name.removeprefix(f"{prefix}_") for name in map(str, everything) if name.startswith(f"{prefix}_")}
    return everything[list(own)].rename(own).drop_attrs(deep=False).assign_attrs(recorded(everything, prefix))

"""The report and the first figure of a comparison or a sweep, from its Dataset alone."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from .comparison import figures as comparison_figures
from .comparison import report as comparison_report
from .sweep import figures as sweep_figures
from .sweep import report as sweep_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


def write_study_report(result: Dataset, path: Path) -> None:
    (sweep_report if result.attrs["study"] == "sweep" else comparison_report).write(result, path)


def study_figure(result: Dataset) -> Figure:
    return sweep_figures.overview(result) if result.attrs["study"] == "sweep" else comparison_figures.curves(result)

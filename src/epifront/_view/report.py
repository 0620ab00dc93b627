"""report.html: one file that opens offline."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._version import __version__
from . import wording
from .clock import Clock
from .headline import changes, headline, headline_without_measures
from .measures import least_in_force, measures, switched_by_run, use
from .record import on_map, recorded, runs, site_dimensions, title
from .scenario_text import scenario_text
from .theory import key_findings, key_notes
from .traces import run_traces
from .viewer import viewer_data
from .writing import write_page

if TYPE_CHECKING:
    from xarray import Dataset


def write_report(
    result: Dataset, path: Path | str, analysis: dict[str, Any] | None = None, front: Dataset | None = None
) -> None:
    """Write the report of a result, with the figures of its ``analysis`` and its measured ``front``.

    A large result is read a few outputs at a time, and thinned.
    """
    analysis = analysis or {}
    data, without = (
        viewer_data(result, {"theory": run_traces(result, analysis, front)}),
        headline_without_measures(result),
    )
    write_page(
        "report.html",
        path,
        data,
        theory=key_findings(analysis, front),
        theory_notes=key_notes(analysis, front),
        title=title(result),
        version=result.attrs.get("epifront_version", __version__),
        setting=_setting(result),
        clock=Clock.of(result),
        headline=headline(result),
        without=without,
        figures_without=without.figures() if without else [],
        changes=changes(result),
        measures=measures(result),
        use=partial(use, result) if switched_by_run(result) else None,
        least_in_force=least_in_force(result),
        groups=result.sizes.get("group", 0),
        runs=runs(result),
        walked="position_x" in result,
        final_sizes=data["finalSizes"],
        by_group="groups" in data["charts"] or data["attackRates"],
        scenario=scenario_text(recorded(result, "scenario", {})),
        charts=data["charts"],
        outputs=result.sizes["time"],
        **{key: recorded(result, key, []) for key in ("warnings", "equations", "assumptions", "credits")},
        **{key: recorded(result, key, {}) for key in ("parameters", "solver", "verification")},
    )


def _setting(result: Dataset) -> str:
    groups = f", in {_counted(result.sizes['group'], 'group', 'groups')}" if "group" in result.dims else ""
    chance = f", with {_counted(runs(result), 'run', 'runs')} by chance" if "run" in result.dims else ""
    return _space(result) + groups + chance


def _counted(count: int, one: str, several: str) -> str:
    return f"{count:,} {one if count == 1 else several}"


def _space(result: Dataset) -> str:
    dimensions = site_dimensions(result)[::-1]
    if not dimensions:
        return "in one well-mixed population"
    if "place" in dimensions:
        return f"in {_counted(result.sizes['place'], 'place', 'places')}"
    if "person" in dimensions:
        return f"among {_counted(result.sizes['person'], 'person', 'people')}"
    cells = " × ".join(f"{result.sizes[name]:,}" for name in dimensions)
    if on_map(result) and result.sizes["x"] > 1:
        return f"on a map in cells of {wording.number(abs(float(result['x'][1] - result['x'][0])))} km"
    if dimensions == ("r",):
        return f"on a disc of {cells} rings"
    return f"on a {'line' if len(dimensions) == 1 else 'grid'} of {cells} cells"

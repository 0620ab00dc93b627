"""report.html: one file that opens offline."""

from __future__ import annotations

import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._files import whole
from .._version import __version__
from . import wording
from .clock import Clock
from .headline import changes, headline, headline_without_measures
from .measures import least_in_force, measures, switched_by_run, use
from .record import on_map, recorded, runs, site_dimensions, title
from .scenario_text import scenario_text
from .viewer import page_file, viewer_data, viewer_script, viewer_style

if TYPE_CHECKING:
    from xarray import Dataset


def write_report(result: Dataset, path: Path | str) -> None:
    """Write the report of a result. A large result is read a few outputs at a time, and thinned."""
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"number": wording.number, "percent": wording.percent, "days": wording.days, "plain": _plain}
    data, without = viewer_data(result), headline_without_measures(result)
    page = environment.from_string(page_file("report.html")).render(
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
        space=data["space"],
        charts=data["charts"],
        outputs=result.sizes["time"],
        **{key: recorded(result, key, []) for key in ("warnings", "equations", "assumptions", "credits")},
        **{key: recorded(result, key, {}) for key in ("parameters", "solver", "verification")},
        style=page_file("report.css") + viewer_style(),
        script=viewer_script(),
        # With no "<" in it, no text of a user's can end the script element or open a comment.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )
    with whole(Path(path)) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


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


def _plain(value: Any) -> str:
    """A value from a result's record, whatever its kind."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return wording.number(value, 6)
    if value is None:
        return "none"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)

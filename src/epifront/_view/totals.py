"""totals.csv: one row for each output."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import TYPE_CHECKING

from .._files import whole
from .clock import Clock
from .record import names

if TYPE_CHECKING:
    from xarray import Dataset


def write_totals(result: Dataset, path: Path | str) -> None:
    """Write ``time``, ``date`` if there are dates, each compartment's total, and ``cumulative_<flow>``.

    A compartment whose name is that of another column becomes ``total_<name>``.
    """
    clock = Clock.of(result)
    times: dict[str, list[float] | list[str]] = {"time": clock.t.tolist()}
    if clock.start:
        form = "%Y-%m-%d" if clock.whole_days else "%Y-%m-%dT%H:%M:%S"
        times["date"] = [f"{clock.moment(t):{form}}" for t in clock.t]
    flows = [f"cumulative_{flow}" for flow in names(result, "flow")]
    compartments = _apart(names(result, "compartment"), {*times, *flows})
    columns = [*times.values(), *result["total"].transpose("compartment", "time").values.tolist()]
    if flows:
        columns += result["cumulative"].transpose("flow", "time").values.tolist()
    with whole(Path(path)) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([*times, *compartments, *flows])
        writer.writerows(zip(*columns, strict=True))


def _apart(compartments: list[str], taken: set[str]) -> list[str]:
    """Headings that differ from all others, and that no spreadsheet takes for a formula."""
    headings: list[str] = []
    for name in compartments:
        heading = name
        while (
            heading in taken
            or heading in headings
            or (heading != name and heading in compartments)
            or heading.lstrip().startswith(("=", "+", "-", "@"))
        ):
            heading = f"total_{heading}"
        headings.append(heading)
    return headings

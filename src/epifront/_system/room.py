"""Refuses a space that would not fit in memory, before any of it is made."""

from __future__ import annotations

import contextlib
from pathlib import Path

import psutil

from epifront._faults import InputError
from epifront._model.flows import Disease
from epifront._scenario.schema import Scenario

_MOST_CELLS = 50_000_000  # the planes of a kernel are indexed by 32 bits
_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def free_memory() -> int:
    """In bytes, within a container's limit too."""
    limits = [psutil.virtual_memory().available]
    for path in _LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()) - psutil.Process().memory_info().rss)
    return min(limits)


def needed_for(scenario: Scenario, disease: Disease, sites: int) -> float:
    """The bytes that a run takes, roughly, without the planes of a kernel."""
    movement, layers = scenario.movement, len(scenario.groups.names or "1") if scenario.groups else 1
    arrays_per_row = 8
    if scenario.space.kind == "grid":
        arrays_per_row += 14 * (movement.diffusion is not None) + 16 * (movement.velocity is not None)
        arrays_per_row *= 1 + (movement.relaxation is not None)
    return 8.0 * sites * layers * ((disease.row_count + 1) * arrays_per_row + 30)


def admit_sites(scenario: Scenario, disease: Disease, count: int, what: str) -> None:
    needed = needed_for(scenario, disease, count) + 1000.0 * count
    if needed > (free := free_memory()):
        raise InputError(
            f"{count:,} {what} need about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are free; "
            f"give at most {int(count * free / needed):,}"
        )


def admit(scenario: Scenario, disease: Disease, cells: int, sites: int) -> None:
    """``cells`` are those of the whole box, and ``sites`` those in use."""
    spreads = scenario.contact.kind in ("kernel", "commuting")
    needed = needed_for(scenario, disease, sites) + 8 * cells * (24 if spreads else 8)
    if needed > (free := free_memory()) or cells > _MOST_CELLS:
        fewer = max(needed / max(free, 1), cells / _MOST_CELLS)
        raise InputError(
            f"a grid of {cells:,} cells needs about {needed / 1e9:,.1f} GB of memory; {free / 1e9:,.1f} GB are free, "
            f"and {_MOST_CELLS:,} cells are the most; give larger cells, so that there are {fewer:,.1f} times fewer"
        )

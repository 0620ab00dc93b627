"""A scenario at a prompt and in a notebook."""

from __future__ import annotations

import dataclasses
import html
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from epifront._scenario.frames import _part
from epifront._scenario.schema import Scenario
from epifront._scenario.writing import as_toml

_MOST_SHOWN = 200  # values of one list, table or array


def in_short(scenario: Scenario) -> str:
    """One line. The scenario has not been checked, so any part may be a dict, or wrong."""
    kind, region = _part(scenario.space, "kind") or "mixed", _part(scenario.space, "region")
    parts = [
        str(_part(scenario.model, "preset") or "own flows"),
        f"{kind} of {Path(str(region)).name}" if region else str(kind),
        f"{_part(scenario.time, 'start') or 0} to {_part(scenario.time, 'end')}".replace(" 00:00:00", ""),
    ]
    if isinstance(scenario.interventions, list | tuple) and (count := len(scenario.interventions)):
        parts.append(f"{count} intervention{'s' * (count > 1)}")
    return f"<Scenario{f' {scenario.title!r}' if scenario.title else ''}: {', '.join(parts)}>"


def as_html(scenario: Scenario) -> str:
    """Its TOML, with only the size of what is too long to read."""
    return f"<pre>{html.escape(as_toml(_abridged(scenario), Path.cwd()))}</pre>"


def _abridged(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        given = (each.name for each in dataclasses.fields(value) if each.name[0] != "_")
        return dataclasses.replace(value, **{name: _abridged(getattr(value, name)) for name in given})
    if hasattr(value, "columns"):
        return f"<a data frame of {len(value):,} rows>"
    if hasattr(value, "__array__") and np.ndim(value):
        if np.size(value) > _MOST_SHOWN:
            return f"<an array of {' by '.join(map(str, np.shape(value)))}>"
        return value.to_dict() if hasattr(value, "iloc") else np.asarray(value)
    if isinstance(value, Mapping | list | tuple) and len(value) > _MOST_SHOWN:
        return f"<{len(value):,} entries>"
    if isinstance(value, Mapping):
        return {name: _abridged(each) for name, each in value.items()}
    return [_abridged(each) for each in value] if isinstance(value, list | tuple) else value

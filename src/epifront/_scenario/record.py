"""The record that a result keeps of its scenario, read back so that the run can be repeated."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epifront._faults import InputError, Key
from epifront._files import checksum
from epifront._scenario.plain import leaves, plain

_COMPANIONS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".asc": (".prj",),
    **dict.fromkeys((".tif", ".tiff"), (".tfw",)),
}
"""Files beside one that is named, which are read with it."""


def input_files(content: Any) -> list[Path]:
    """Those that the plain content of a scenario names, and those that may go with them."""
    named = {leaf for _, leaf in leaves(content) if isinstance(leaf, Path)}
    beside = {
        path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)
        for path in named
        for suffix in _COMPANIONS.get(path.suffix.lower(), ())
    }
    return sorted(named | beside)


def is_netcdf(path: Path) -> bool:
    """A pipe is left unread."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02")
    except (OSError, ValueError):
        return False


def content_of(attributes: Mapping[Any, Any], what: str) -> dict[str, Any]:
    """The plain content of the scenario in a result's attributes."""
    try:
        content = json.loads(attributes["scenario"])
    except (KeyError, TypeError, ValueError):
        content = None
    if not isinstance(content, dict):
        raise InputError(f"{what} has no scenario among its attributes; give the result of a run, as it came")
    return plain(_with_frames(content), Path.cwd())


def refuse_changed(attributes: Mapping[Any, Any], content: dict[str, Any]) -> None:
    """The files that ``content`` still names must be as they were in the run."""
    digests = json.loads(attributes.get("checksums", "{}"))
    files = [path for path in input_files(content) if str(path) in digests]
    if changed := [path for path in files if not path.is_file() or checksum(path) != digests[str(path)]]:
        fix = "put it back, or run the scenario file again"
        raise InputError(*(f"{path} is gone or has changed since the run; {fix}" for path in changed))


def _with_frames(value: Any, key: Key = ()) -> Any:
    """A data frame is recorded as its columns, whose names and cells must not be read as those of a scenario."""
    if isinstance(value, list):
        return [_with_frames(each, (*key, index)) for index, each in enumerate(value)]
    if not isinstance(value, dict):
        return value
    is_table = key == ("space", "table") or (key[-1:] == ("file",) and key[:-1] not in (("parameters",), ("initial",)))
    if is_table and all(isinstance(column, list) for column in value.values()):
        import pandas as pd

        return pd.DataFrame(value).replace(["<NA>", "NaT"], None)
    return {name: _with_frames(each, (*key, name)) for name, each in value.items()}

"""A scenario as plain dicts and lists: to be checked, and as the record that a result keeps."""

from __future__ import annotations

import contextlib
import dataclasses
import datetime as dt
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from epifront._faults import Key

RASTERS = (".tif", ".tiff", ".vrt", ".asc", ".img")
_FILES = (*RASTERS, ".geojson", ".json", ".shp", ".gpkg", ".zip", ".kml", ".fgb", ".gml")
_NEVER_FILES = ("title", "name", "column", "place", "time", "zone_names")
_MOMENTS = ("start", "end", "time", "at")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ].*)?")


def plain(value: Any, folder: Path, key: Key = ()) -> Any:
    """Without what was not given, with whole paths for the files named, and with dates for ISO text."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.name[0] != "_"}
    if isinstance(value, Mapping):
        return {name: plain(item, folder, (*key, name)) for name, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [plain(item, folder, (*key, index)) for index, item in enumerate(value)]
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]").item()
    if isinstance(value, np.generic):
        return value.item()
    name = next((part for part in reversed(key) if isinstance(part, str)), "")
    named_by_user = len(key) == 2 and key[0] in ("parameters", "initial")
    if hasattr(value, "__array__") and name != "file":
        if set(dimensions := getattr(value, "dims", ())) <= set("xyz") and dimensions:
            value = value.transpose(*sorted(dimensions, reverse=True))
        array = np.where(value.mask, np.nan, value.data) if np.ma.is_masked(value) else np.asarray(value)
        listed = name in ("at", "around", "values", "cells", "x", "y", "z", "r") and not named_by_user
        return plain(list(array), folder, key) if listed and array.ndim else array if array.ndim else array.item()
    if isinstance(value, os.PathLike):
        return _file(os.fsdecode(value), folder)
    if isinstance(value, str):
        is_file = value.lower().endswith(_FILES) and (named_by_user or name not in _NEVER_FILES)
        if is_file or (name == "file" and not named_by_user):
            return _file(value, folder)
        if name in _MOMENTS and not named_by_user and _ISO_DATE.fullmatch(value):
            with contextlib.suppress(ValueError):
                return dt.datetime.fromisoformat(value)
    return value


def _file(name: str, folder: Path) -> Path:
    return Path(os.path.normpath(folder / os.path.expanduser(name)))  # noqa: PTH111 - Path's raises for an unknown user


def leaves(value: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, (*key, name))
    else:
        yield key, value


def for_json(value: Any) -> Any:
    """What JSON lacks a form for."""
    if isinstance(value, dt.date):
        return value.isoformat()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value.to_dict("list") if hasattr(value, "columns") else str(value)

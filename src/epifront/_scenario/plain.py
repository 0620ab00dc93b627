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
TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".dat")
_NEVER_FILES = ("title", "name", "names", "column", "place", "group", "time", "zone_names", "id", "boundary_id")
_ALWAYS_FILES = (("space", "table"), ("space", "boundaries"), ("contact", "flows"))
_MATRICES = (
    ("contact", "flows"),
    ("contact", "shares"),
    ("groups", "contacts"),
    ("groups", "shares"),
    ("movement", "travel"),
)
_LISTS = ("at", "around", "values", "cells", "x", "y", "z", "r", "lat", "lon", "names", "groups")
_MOMENTS = ("start", "end", "time", "at")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ].*)?")


def plain(value: Any, folder: Path, key: Key = ()) -> Any:
    """Without what was not given, with whole paths for the files named, and with dates for ISO text."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.name[0] != "_"}
    if isinstance(value, Mapping):
        labelled = ((str(n) if isinstance(n, int | np.integer) else n, item) for n, item in value.items())
        return {name: plain(item, folder, (*key, name)) for name, item in labelled if item is not None}
    if isinstance(value, list | tuple | range):
        return [plain(item, folder, (*key, index)) for index, item in enumerate(value)]
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]").item()
    if isinstance(value, np.generic):
        return value.item()
    name = next((part for part in reversed(key) if isinstance(part, str)), "")
    named_by_user = len(key) == 2 and key[0] in ("parameters", "initial")
    if hasattr(value, "columns") and (name == "file" or key == ("space", "table") or key[:2] in _MATRICES):
        frame = value if name == "file" or _in_order(value.index, key) else value.reset_index()
        return frame if name in ("file", "table") else {"file": frame}
    if hasattr(value, "__array__") and name != "file":
        if name not in _LISTS and (labels := _labels(value)) is not None:
            return plain(dict(zip(labels, value, strict=True)), folder, key)
        if set(dimensions := getattr(value, "dims", ())) <= set("xyz") and dimensions:
            value = value.transpose(*sorted(dimensions, reverse=True))
        array = np.where(value.mask, np.nan, value.data) if np.ma.is_masked(value) else np.asarray(value)
        listed = (name in _LISTS and not named_by_user) or (name == "where" and array.dtype.kind in "OUT")
        return plain(list(array), folder, key) if listed and array.ndim else array if array.ndim else array.item()
    if isinstance(value, os.PathLike):
        return _file(os.fsdecode(value), folder)
    if isinstance(value, str):
        is_file = value.lower().endswith(_FILES) and (named_by_user or name not in _NEVER_FILES)
        is_file |= key in _ALWAYS_FILES or (key[:2] in _MATRICES and value.lower().endswith(TABLES))
        if is_file or (name == "file" and not named_by_user):
            return _file(value, folder)
        if name in _MOMENTS and not named_by_user and _ISO_DATE.fullmatch(value):
            with contextlib.suppress(ValueError):
                return dt.datetime.fromisoformat(value)
    return value


def _in_order(index: Any, key: Key) -> bool:
    """Whether a data frame's index only counts its rows, and holds no ids."""
    if key == ("space", "table"):
        return index.name is None and index.dtype.kind in "iu"
    return False if index.name else index.dtype.kind in "iu" and set(index) <= set(range(len(index)))


def _labels(value: Any) -> list[str] | None:
    """Those of a pandas or xarray object that goes by name, which is joined by name and not by order."""
    dimensions = getattr(value, "dims", ())
    if dimensions and dimensions[0] in ("place", "group") and dimensions[0] in value.coords:
        return [str(label) for label in value[dimensions[0]].values]
    index: Any = getattr(value, "index", None) if np.ndim(value) == 1 else None
    return list(index) if getattr(index, "inferred_type", None) == "string" else None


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

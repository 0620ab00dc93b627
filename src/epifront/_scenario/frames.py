"""Data frames, Series and labelled arrays in a scenario. What has labels is joined by them, and never by order."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epifront._faults import Key

MATRICES = (("contact", "flows"), ("contact", "shares"), ("groups", "contacts"), ("movement", "travel"))
"""The keys that take a matrix, or a table that holds one."""


@dataclass(frozen=True)
class Labelling:
    """``listed`` is whether the space has ids, so that whole numbers can be labels. ``rows`` is its table's index."""

    listed: bool = False
    grouped: bool = False
    rows: Any = None

    @classmethod
    def of(cls, scenario: Any) -> Labelling:
        space = _part(scenario, "space")
        kind, table = _part(space, "kind"), _part(space, "table")
        rows = table.index if hasattr(table, "columns") else None
        return cls(isinstance(kind, str) and kind in ("places", "people"), _part(scenario, "groups") is not None, rows)

    def opened(self, value: Any, key: Key) -> Any:
        """As a table by name, if it goes by names; else as an array in the order of the sites."""
        dimensions = getattr(value, "dims", ())
        if named := [name for name in dimensions if name in ("place", "group") and name in value.coords]:
            return {str(label): value.isel({named[0]: index}) for index, label in enumerate(value[named[0]].values)}
        if dimensions or not hasattr(value, "iloc"):
            return value
        if value.index.nlevels == 2 and value.ndim == 1:
            return {label: part.droplevel(0) for label, part in value.groupby(level=0, observed=True, sort=False)}
        if value.ndim == 2:
            return dict(value.items()) if self.grouped or self.listed else value
        if key[-1] == "where" and value.dtype.kind != "b" and self.listed and _counts_rows(value.index):
            return value
        index, counts = value.index, _counts_rows(value.index)
        if counts and self.rows is not None and index.is_unique and set(index) == set(self.rows):
            return value.reindex(self.rows) if self.rows.is_unique else value
        is_text = all(isinstance(label, str) for label in index)
        in_order = counts and index.is_monotonic_increasing and (self.rows is not None or index[-1] < len(index))
        if not (is_text or (self.listed and not in_order)) or not index.is_unique:
            return value
        if key[-1] == "where":
            return [str(label) for label in index[value.to_numpy() != 0]]
        return dict(zip(map(str, index), value.tolist(), strict=True))


def as_file(frame: Any, key: Key) -> Any:
    """A data frame where a key takes a table, or else None. A square one of travel holds rates, as a matrix does."""
    if key[-1] == "file" or key == ("space", "table"):
        return (
            frame
            if _counts_rows(frame.index) or frame.index.name in frame.columns or not len(frame)
            else frame.reset_index()
        )
    numeric = all(kind.kind in "iuf" for kind in frame.dtypes)
    if key[:2] not in MATRICES and (key != ("groups", "shares") or (numeric and frame.shape[1] > 1)):
        return None
    square = numeric and set(map(str, frame.index)) == set(map(str, frame.columns))
    if square and _counts_rows(frame.index) and list(frame.index) == list(frame.columns) == list(range(len(frame))):
        return frame.to_numpy()
    table = frame if _counts_rows(frame.index) and not square else frame.reset_index()
    return {"file": table, **({"rates": True} if square and key[1] == "travel" else {})}


def _counts_rows(index: Any) -> bool:
    return index.name is None and isinstance(index.dtype, np.dtype) and index.dtype.kind in "iu" and len(index) > 0


def _part(section: Any, name: str) -> Any:
    return section.get(name) if isinstance(section, Mapping) else getattr(section, name, None)

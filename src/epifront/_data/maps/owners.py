"""Which place each polygon of a boundary file belongs to."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from epifront._data.ids import Ids
from epifront._data.labels import listing
from epifront._data.maps.boundaries import Boundary
from epifront._data.sheets import folded
from epifront._faults import InputError, nearest


def owners(path: Path, boundary: Boundary, ids: Ids, key: str | None) -> np.ndarray:
    """Each polygon's place, or −1: by the property ``key``, else by the one that has all ids, else all names."""
    columns = boundary.columns()
    if not columns:
        raise InputError(f"{path} has no properties; give each polygon the id of its {ids.what}")
    if key is not None:
        keys = [key] if key in columns else [name for name in columns if folded(name) == folded(key)]
        if not keys:
            raise InputError(f'{path} has no property "{key}"; {nearest(key, columns)}')
        columns = {name: columns[name] for name in keys}
    for known in (Ids(ids.ids), ids):
        joins = {name: _joined(labels, known) for name, labels in columns.items()}
        lacking = {name: np.setdiff1d(np.arange(len(ids)), join) for name, join in joins.items()}
        whole = [name for name in joins if not len(lacking[name])]
        if any((joins[name] != joins[whole[0]]).any() for name in whole):
            raise InputError(
                f"{path}: the properties {', '.join(whole)} all match the {ids.what}s, but in different ways; "
                f'choose one, as in boundary_id = "{whole[0]}"'
            )
        if whole:
            return joins[whole[0]]
    best = min(lacking, key=lambda name: len(lacking[name]))
    if len(lacking[best]) == len(ids):
        seen = ", ".join(f'{name} = "{labels[0][:30]}"' for name, labels in list(columns.items())[:8])
        raise InputError(
            f"{path}: no polygon has an id or a name such as {ids.describe(0)}; the first has {seen}. "
            "Give the polygons the same ids, and name that property as boundary_id"
        )
    fix = "add it, or correct the id" + ("" if key else ", or name another property as boundary_id")
    raise InputError(f"{path} has no polygon whose {best} is {listing(lacking[best], ids.describe)}; {fix}")


def _joined(labels: list[str], ids: Ids) -> np.ndarray:
    return np.array([found[0] if len(found) == 1 else -1 for found in map(ids.meanings, labels)])

"""A table that is read once however often it is asked for, and the rows of it that ``select`` keeps."""

from __future__ import annotations

import functools
import hashlib
import os
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epifront._data.ids import Ids
from epifront._data.sheets import cell_text
from epifront._data.tables import Table, read_table
from epifront._faults import Faults, InputError, nearest

if TYPE_CHECKING:
    import pandas as pd


def open_table(source: Path | pd.DataFrame, expect: Iterable[str], decimal: str | None) -> Table:
    """A file is known by its content: its date and size may survive a change."""
    if isinstance(source, str | os.PathLike) and Path(source).is_file() and os.access(source, os.R_OK):
        return _remembered(Path(source), hashlib.sha256(Path(source).read_bytes()).digest(), tuple(expect), decimal)
    return read_table(source, expect=tuple(expect), decimal=decimal)


@functools.lru_cache(maxsize=4)
def _remembered(path: Path, _digest: bytes, expect: tuple[str, ...], decimal: str | None) -> Table:
    return read_table(path, expect=expect, decimal=decimal)


def selected(table: Table, select: Mapping[str, Any]) -> Table:
    """The rows that have, in each of these columns, the value or one of the values."""
    kept, faults = set(range(len(table))), Faults()
    for column, wanted in select.items():
        with faults.at():
            kept &= set(matching(table, table.find(column), table.text(column), wanted))
    faults.refuse()
    if not kept:
        asked = " and ".join(f"{column} = {wanted!r}" for column, wanted in select.items())
        raise InputError(table.fault(f"no row has {asked} together; select less"))
    return table.take(sorted(kept))


def matching(table: Table, what: str, cells: Sequence[str], wanted: Any) -> list[int]:
    """The positions of the cells that mean a wanted value, in any of their spellings."""
    values = list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    if not values:
        raise InputError(table.fault(f"the list to select from {what} is empty; give one value or more"))
    spelled = spellings(cells)
    ids = Ids([cell for cell in dict.fromkeys(spelled) if cell])
    found, faults = set(), []
    for text in map(cell_text, values):
        meant = [ids.ids[each] for each in ids.meanings(text)] if text else [""] * ("" in spelled)
        if not meant:
            faults.append(table.fault(f'{what} is never "{text}"; {nearest(text, ids.ids)}'))
        found.update(meant)
    table.refuse(faults)
    return [position for position, cell in enumerate(spelled) if cell in found]


def spellings(cells: Sequence[str]) -> list[str]:
    """Cells that differ only in case, spaces, a full stop or zero padding all get the commonest of their spellings."""
    first: dict[str, str] = {}
    usual = {cell: first.setdefault(same(cell), cell) for cell, _ in Counter(cells).most_common()}
    return [usual[cell] for cell in cells]


def same(cell: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", cell).casefold().split()).removesuffix(".")
    whole = text.removesuffix(".0")
    return (whole.lstrip("0") or "0") if whole.isdecimal() else text

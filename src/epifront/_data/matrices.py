"""Matrices from tables: flows between places, and contacts between groups."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from epifront._data.ids import Ids
from epifront._data.labels import absent, only_number, share_known
from epifront._data.numerals import is_number
from epifront._data.pairs import USUAL, block, is_long, is_square, join_header, long_pairs, square_block
from epifront._data.tables import Table, read_table
from epifront._data.vectors import read_column, read_shares
from epifront._faults import InputError

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["read_column", "read_flows", "read_matrix", "read_shares"]


def read_flows(
    source: Path | pd.DataFrame,
    ids: Ids,
    *,
    origin: str | None = None,
    destination: str | None = None,
    count: str | None = None,
    decimal: str | None = None,
) -> sparse.csr_array:
    """Counts from each row's place to each column's, from a long table or a square one with labels."""
    given = {role: name for role, name in zip(USUAL, (origin, destination, count), strict=True) if name}
    table = _read(source, ids, [*given.values()], decimal)
    if not table.headed and not _is_bare_list(table, ids):
        fix = "put their ids in the first row and the first column, or name the columns origin, destination and count"
        raise InputError(table.fault(f"the table has no labels, and {ids.what}s are joined by id, not by order; {fix}"))
    if not given and is_square(table, ids):
        origins, destinations, values = square_block(table, ids, empty=0)
        rows, columns = np.nonzero(values)
        origins, destinations, counts = origins[rows], destinations[columns], values[rows, columns]
    else:
        origins, destinations, counts = long_pairs(table, ids, given)
    flows = sparse.csr_array((counts, (origins, destinations)), shape=(len(ids), len(ids)))
    flows.eliminate_zeros()
    return flows


def read_matrix(source: Path | pd.DataFrame, ids: Ids, *, decimal: str | None = None) -> np.ndarray:
    """Contacts of one person in each row's group with each column's. Without labels, groups come in their order."""
    table, size = _read(source, ids, [], decimal), len(ids)
    names, matrix = table.columns, np.zeros((size, size))
    if table.headed and share_known(names, ids) > 0.5 and len(names) <= size and _has_no_side(table, ids):
        order = join_header(table, names, ids)
        _refuse_absent(table, ids, column=order)
        matrix[np.ix_(order, order)] = _of_size(table, block(table, names, empty=None), size)
    elif is_square(table, ids):
        rows, columns, values = square_block(table, ids, empty=None)
        _refuse_absent(table, ids, row=rows, column=columns)
        matrix[np.ix_(rows, columns)] = values
    elif only_number(names[1:]) and len(names) == size + 1 and only_number(table.text(names[0])):
        matrix = _of_size(table, block(table, names[1:], empty=None), size)
    elif only_number(names) or not (table.headed or _is_bare_list(table, ids)):
        matrix = _bare(table, ids)
    elif len(table) == size and len(names) == size + (not table.holds_numbers(names[0])) and not is_long(table):
        found, wanted = (", ".join(labels[:20]) for labels in (names[-size:], ids.ids))
        raise InputError(table.fault(f"the header has {found}; give the groups' names ({wanted}), or no labels"))
    else:
        origins, destinations, counts = long_pairs(table, ids, {})
        np.add.at(matrix, (origins, destinations), counts)
    return matrix


def _read(source: Path | pd.DataFrame, ids: Ids, given: list[str], decimal: str | None) -> Table:
    def is_data(cells: list[str]) -> bool:
        is_header = not ids.meanings(cells[0]) and share_known(cells[1:], ids) == 1
        is_pair = share_known(cells[:2], ids) == 1 and len(cells) <= 3 and not ids.meanings(cells[-1])
        return all(map(is_number, cells)) or is_pair or (len(cells) == 3 and is_number(cells[2]) and not is_header)

    # A frame's unnamed index of whole numbers is passed over, unless it is seen to hold the labels.
    if not isinstance(source, str | Path) and source.index.dtype.kind in "iu" and source.index.name is None:
        counts_rows = source.index.tolist() == list(range(len(source)))
        if not counts_rows and set(map(str, source.index)) <= set(map(str, source.columns)):
            source = source.rename_axis("index")
    return read_table(source, expect=given or [*USUAL, "from", "to"], decimal=decimal, is_data=is_data)


def _has_no_side(table: Table, ids: Ids) -> bool:
    """Whether even the first column holds a group's values, and not labels."""
    first = table.columns[0]
    return table.holds_numbers(first) and (bool(ids.meanings(first)) or share_known(table.text(first), ids) < 1)


def _is_bare_list(table: Table, ids: Ids) -> bool:
    """Whether a table without a header is evidently origin, destination and count, and not a 3 × 3 matrix."""
    if len(table.columns) != 3:
        return False
    first = table.columns[0]
    return not table.holds_numbers(first) or (len(table) != 3 and share_known(table.text(first), ids) > 0.5)


def _bare(table: Table, ids: Ids) -> np.ndarray:
    """A row too many may be a header of numbers: the groups' names, or a count of the columns."""
    values = block(table, table.columns, empty=None)
    if not table.headed and values.shape == (len(ids) + 1, len(ids)):
        header = [table.text(name)[0] for name in table.columns]
        if share_known(header, ids) == 1:
            back = np.argsort(join_header(table, header, ids))
            return values[1:][np.ix_(back, back)]
        if only_number(header):
            return values[1:]
    return _of_size(table, values, len(ids))


def _of_size(table: Table, values: np.ndarray, size: int) -> np.ndarray:
    if values.shape != (size, size):
        rows, columns = values.shape
        raise InputError(
            table.fault(f"the matrix is {rows} × {columns}; give {size} × {size}, as there are {size} groups")
        )
    return values


def _refuse_absent(table: Table, ids: Ids, **present: np.ndarray) -> None:
    lacking = {side: np.setdiff1d(np.arange(len(ids)), positions) for side, positions in present.items()}
    table.refuse([fault for side in lacking for fault in absent(table, lacking[side], ids.describe, side)])

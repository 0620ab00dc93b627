"""The labels in a table, joined to ids."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from epifront._data.ids import Ids
from epifront._data.numerals import MARKS, number
from epifront._data.sheets import TOP
from epifront._data.spelling import plain
from epifront._data.tables import LISTED, Table
from epifront._faults import Fault, InputError

ROW_NUMBERS = "column 1"
"""The unnamed first column in which R and pandas write the numbers or the labels of rows."""


def words(name: str) -> set[str]:
    """The words in a column's name, such as "origin" and "id" in OriginID."""
    return set(map(plain, re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z0-9])|(?<=ID)(?=[a-z])", name))) - {""}


def share_known(labels: Sequence[str], ids: Ids) -> float:
    """The share of the first labels that mean something."""
    first = labels[: 10 * TOP]
    return sum(bool(ids.meanings(label)) for label in first) / max(1, len(first))


def join(table: Table, labels: Sequence[str], ids: Ids, rows: Sequence[int] | None) -> np.ndarray:
    """The position of each label. They stand in these rows of the table, or with None in its header."""
    found = {label: ids.meanings(label) for label in dict.fromkeys(labels)}
    unknown = [label for label, meanings in found.items() if len(meanings) != 1]
    faults, counts = [], Counter(labels if unknown else ())
    for label in unknown[:LISTED]:
        try:
            ids.find(label)
        except InputError as error:
            message = str(error) if label else f"the {ids.what} is empty; name it"
            if rows is None:
                faults.append(table.fault(f"in the header, {message}"))
            else:
                more = f" (in {counts[label]:,} rows)" if counts[label] > 1 else ""
                faults.append(table.fault(message + more, rows[labels.index(label)]))
    if len(unknown) > LISTED:
        faults.append(table.fault(f"and {len(unknown) - LISTED:,} more labels that match no one {ids.what}"))
    table.refuse(faults)
    return np.array([found[label][0] for label in labels], np.intp)


def join_column(table: Table, column: str, ids: Ids) -> np.ndarray:
    return join(table, table.text(column), ids, range(len(table)))


def repeats(keys: np.ndarray) -> list[tuple[int, int]]:
    """Each position whose key has come before, with the position where it first came."""
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    again = np.flatnonzero(first[which] != np.arange(len(keys)))
    return list(zip(again.tolist(), first[which[again]].tolist(), strict=True))


def absent(table: Table, lacking: np.ndarray, describe: Callable[[int], str], side: str) -> list[Fault]:
    """The fault, if any entries are ``lacking``, that they have no row or no column."""
    return [table.fault(f"there is no {side} for {listing(lacking, describe)}; add it")] if len(lacking) else []


def listing(positions: np.ndarray, describe: Callable[[int], str]) -> str:
    """The first few in words, and the number of the rest."""
    more = f" and {len(positions) - 8:,} more" if len(positions) > 8 else ""
    return ", ".join(map(describe, positions[:8].tolist())) + more


def only_number(labels: Sequence[str]) -> bool:
    """Whether labels only number their rows or columns: 0, 1, 2 or 1, 2, 3, or R's V1, V2, V3."""
    bare = [label.lstrip("VX") for label in labels]
    counts = [list(range(first, first + len(labels))) for first in (0, 1)]
    return any([number(label, mark) for label in bare] in counts for mark in MARKS)

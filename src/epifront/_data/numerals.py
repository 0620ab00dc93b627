"""Numbers as people write them: either decimal mark, thousands marks, percentages."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

MARKS = (".", ",")

_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans("−–’\u00a0\u2009\u202f", "--'   ")


class Stored(str):
    """The text of a number that a workbook or data frame stored as a number: no decimal mark applies to it."""


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])(?:\d{{3}}(?P=mark))*\d{{3}}"
    if thousands == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores: 12,34,567
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal}]?\d)(?P<whole>\d*|{grouped})(?:[{decimal}](?P<part>\d*))?"
        r"(?:[eE](?P<power>[+-]?\d{1,4}))?(?P<percent> ?%)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def number(cell: str, decimal: str) -> float | None:
    """The finite number that a cell holds if ``decimal`` is its decimal mark, else None."""
    if isinstance(cell, Stored) or cell.isdecimal():
        value = float(cell)
    elif match := _PATTERNS[decimal].fullmatch(cell.translate(_TO_ASCII)):
        whole = re.sub(r"\D", "", match["whole"])
        power = int(match["power"] or 0) - (2 if match["percent"] else 0)
        value = float(f"{match['sign']}{whole}.{match['part'] or 0}e{power}")
    else:
        return None
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return any(number(cell, mark) is not None for mark in MARKS)


def is_ambiguous(cell: str) -> bool:
    """Whether a cell, like 1,234, is one number by one decimal mark and another by the other."""
    by_point, by_comma = (number(cell, mark) for mark in MARKS)
    return by_point is not None and by_comma is not None and by_point != by_comma


def marks_shown(cells: Iterable[str]) -> list[str]:
    """The decimal mark of each cell that is a number by one mark only."""
    readable = (
        [mark for mark in MARKS if number(cell, mark) is not None] for cell in cells if "." in cell or "," in cell
    )
    return [marks[0] for marks in readable if len(marks) == 1]

"""Rows as text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

from epifront._papers.findings import AGREES, DIFFERS, NOT_PRINTED


def lines(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Each paper's rows under their set-ups, and a count of the verdicts."""
    width = max((len(row["quantity"]) for row in rows), default=0)
    found = []
    for paper, own in groupby(rows, itemgetter("paper")):
        found.append(f"{paper.title():<{width + 4}}  {'computed':>11}  {'verdict':<11}  printed")
        for setup, group in groupby(own, itemgetter("setup")):
            found.append(f"  {setup}")
            for row in group:
                cells = f"{row['quantity']:<{width}}  {digits(row['computed']):>11}  {row['verdict']:<11}"
                found.append(f"    {cells}  {row['printed'] or ''}".rstrip())
        found.append("")
    count = Counter(row["verdict"] for row in rows)
    tally = f"{count[AGREES]} agree with the print, {count[DIFFERS]} differ, {count[NOT_PRINTED]} are not printed"
    return [*found, f"{len(rows)} values: {tally}."]


def digits(value: float, count: int = 6) -> str:
    """Small numbers take a power of ten, written as the papers' are here."""
    if not 0 < abs(value) < 0.01:
        return f"{value + 0.0:.{count}g}"
    mantissa, power = f"{value:.{count - 1}e}".split("e")
    return f"{float(mantissa):g}e{int(power)}"

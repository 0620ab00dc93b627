"""Sums and differences of named columns or files, such as "confirmed - deaths" or "30.4 * month - 9"."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epifront._data.tables import Table
from epifront._faults import Faults, InputError

_NUMBER = r"\d+\.?\d*|\.\d+"
_SCALED = re.compile(rf"(?:({_NUMBER})\s*\*\s*)?(.+?)(?:\s*\*\s*({_NUMBER}))?", re.DOTALL)
_SIGN = re.compile(r"([-+−–])")


@dataclass(frozen=True)
class Sum:
    weights: dict[str, float]
    constant: float = 0.0

    def of(self, table: Table) -> np.ndarray:
        """The sum in each row, which is NaN if any of its cells is empty."""
        cells = table.numbers_with_gaps(list(self.weights))
        return np.asarray((cells * list(self.weights.values())).sum(axis=1) + self.constant)

    @property
    def name(self) -> str | None:
        """The one name, if that is all there is."""
        return next(iter(self.weights)) if list(self.weights.values()) == [1] and not self.constant else None


def names_in(text: str) -> list[str]:
    """Whatever could be a name in a sum, before the names are known."""
    return [text, *(match[2] for piece in _SIGN.split(text)[::2] if (match := _SCALED.fullmatch(piece.strip())))]


def read_sum(text: str, has: Callable[[str], bool], find: Callable[[str], str]) -> Sum:
    """A name may itself hold signs, so the longest one that is known is taken. ``find`` refuses an unknown name."""
    if has(text):
        return Sum({find(text): 1.0})
    pieces = _SIGN.split(text.strip())
    pieces = ["+", *pieces] if pieces[0] or len(pieces) == 1 else pieces[1:]
    weights: dict[str, float] = {}
    constant, faults = 0.0, Faults()
    while pieces:
        terms = {end: _SCALED.fullmatch("".join(pieces[1:end]).strip()) for end in range(len(pieces), 1, -2)}
        end = next((end for end, term in terms.items() if term and has(term[2].strip("`'\""))), 2)
        if not (term := terms[end]):
            raise InputError(f'"{text}" lacks a name; give one, or a sum such as "confirmed - deaths"')
        weight = (1 if pieces[0] == "+" else -1) * float(term[1] or 1) * float(term[3] or 1)
        if re.fullmatch(_NUMBER, term[2]) and not has(term[2]):
            constant += weight * float(term[2])
        else:
            with faults.at():
                name = find(term[2].strip("`'\""))
                weights[name] = weights.get(name, 0.0) + weight
        pieces = pieces[end:]
    faults.refuse()
    if not weights:
        find(text)
    return Sum(weights, constant)

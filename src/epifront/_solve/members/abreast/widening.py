"""A system's quantities for many members: what is fixed or held by NumPy, and the rest for the kernels."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from epifront._graph.evaluation import evaluate
from epifront._graph.quantity import ONE, ZERO, Pace, Quantity, added, apply, everywhere, operate, ordered, variable
from epifront._solve.members.abreast.matrices import terms


def _is_the_same(quantity: Quantity) -> bool:
    return quantity.pace == Pace.FIXED and not quantity.free


class Widened:
    """The values of a quantity have a row for each member if those differ, and a column for each site if those do.

    ``constants`` has the variable that stands for each fixed or held quantity in the ``changing`` ones.
    """

    def __init__(self, changing: Sequence[Quantity], others: Iterable[Quantity]) -> None:
        self._terms = functools.cache(terms)
        order = ordered([*changing, *others], stop=_is_the_same)
        self._values: dict[Quantity, Any] = {each: evaluate(each) for each in order if each.pace <= Pace.HELD}
        self._order = [each for each in order if each.pace <= Pace.HELD and each.operands]
        self._at_first = {q: value for q, value in self._values.items() if q.pace == Pace.HELD and not q.operands}
        self._new: set[Quantity] = set()
        self.constants: dict[Quantity, Quantity] = {}
        self._wide: dict[Quantity, Quantity] = {ZERO: ZERO, ONE: ONE}
        for each in ordered(changing, stop=lambda each: each.pace <= Pace.HELD):
            self._wide.setdefault(each, each if each in self._wide else self._widen(each))
        self.changing = [self._wide[each] for each in changing]
        for operator in (each for each in order if each.operation == "operator" and not _is_the_same(each)):
            self._terms(operator)

    def _widen(self, quantity: Quantity) -> Quantity:
        if quantity.pace <= Pace.HELD:
            self.constants[quantity] = variable(Pace.TIME, by_site=quantity.by_site)
            return self.constants[quantity]
        if not quantity.operands:
            return quantity
        operands = [self._wide[each] for each in quantity.operands]
        if quantity.operation == "operator":
            return added(
                self._wide[weight] * operate(matrix, operands[0], by_site=quantity.by_site)
                for weight, matrix in self._terms(quantity)
            )
        if quantity.operation == "^" and not _is_the_same(
            quantity.operands[1]
        ):  # kernels look at one lane for a square
            operands[1] = apply("same", operands[1], by_site=True)
            return everywhere(apply("^", *operands))
        return apply(quantity.operation, *operands, by_site=quantity.by_site or None)

    def begin(self) -> None:
        """Forget what is held for earlier members."""
        for given, value in self._at_first.items():
            self.give(given, value)

    def give(self, given: Quantity, value: Any) -> None:
        if given in self._values and not (np.ndim(value) == 0 == np.ndim(old := self._values[given]) and value == old):
            self._values[given] = value
            self._new.add(given)

    def update(self) -> set[Quantity]:
        """Compute what follows from the values that were set. Returns all that has changed."""
        new, self._new = self._new, set()
        for quantity in self._order if new else ():
            if not new.isdisjoint(quantity.operands):
                self._values[quantity] = self._compute(quantity, self._values)
                new.add(quantity)
        return new

    def value(self, quantity: Quantity, variables: Mapping[Quantity, Any] | None = None) -> Any:
        """As of the last update."""
        if quantity.pace <= Pace.HELD:
            return self._values[quantity]
        values = dict(variables or {})
        for each in ordered([quantity], stop=lambda each: each.pace <= Pace.HELD):
            if each.pace <= Pace.HELD or each.operands:
                values[each] = self._values[each] if each.pace <= Pace.HELD else self._compute(each, values)
        return values[quantity]

    @np.errstate(all="ignore")
    def _compute(self, quantity: Quantity, values: Mapping[Quantity, Any]) -> Any:
        operands = [values[each] for each in quantity.operands]
        if quantity.operation != "operator":
            return quantity.compute(operands)
        weighted = ((1.0 if w is ONE else values[w]) * matrix.times(operands[0]) for w, matrix in self._terms(quantity))
        return sum(weighted)

"""Values by NumPy: for what is held between steps, for finding a fault, and as the plain twin of the kernels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from epifront._graph.quantity import Pace, Quantity, ordered


@np.errstate(all="ignore")
def refresh(order: Iterable[Quantity]) -> None:
    """Bring held quantities up to date. Each must come after its operands."""
    for quantity in order:
        if quantity.operands and (stamp := max(each.stamp for each in quantity.operands)) != quantity.stamp:
            quantity.value, quantity.stamp = quantity.compute([each.value for each in quantity.operands]), stamp


@np.errstate(all="ignore")
def evaluate_all(targets: Sequence[Quantity], variables: Mapping[Quantity, Any] | None = None) -> list[Any]:
    values = dict(variables or {})
    order = ordered(targets)
    refresh(quantity for quantity in order if quantity.pace == Pace.HELD)
    for quantity in order:
        if quantity.pace <= Pace.HELD:
            values[quantity] = quantity.value
        elif quantity.operands:
            values[quantity] = quantity.compute([values[each] for each in quantity.operands])
    return [values[target] for target in targets]


@np.errstate(all="ignore")
def for_members(target: Quantity, free: Mapping[Quantity, Any]) -> Any:
    """A fixed quantity, with other values for the free ones beneath it."""
    values = dict(free)
    for each in ordered([target], stop=lambda each: not each.free):
        if each not in values:
            values[each] = each.compute([values[q] for q in each.operands]) if each.free else each.value
    return values[target]


def evaluate(target: Quantity, variables: Mapping[Quantity, Any] | None = None) -> Any:
    return evaluate_all([target], variables)[0]

"""A quantity is a number, or a number per site, together with how it follows from others.

Quantities are told apart by identity and never by value, so the code that is generated from them depends on their
structure alone. ``ZERO`` and ``ONE`` are the exception: they stand for an absent term and an absent factor.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import Any, Protocol

import numpy as np

from epifront._graph.operations import OPERATIONS
from epifront._native import memory
from epifront._native.program import Program
from epifront._native.schedule import Phase

_STAMPS = itertools.count(1)


class Pace(IntEnum):
    """How often a quantity changes."""

    FIXED = 0
    HELD = 1  # only at a stop of the integrator
    TIME = 2
    STATE = 3


class Operator(Protocol):
    """Something that joins sites. It reads and writes arrays as ``memory.field`` and ``memory.number`` lay them out."""

    @property
    def sites(self) -> int: ...

    def phases(self, operands: Sequence[np.ndarray], result: np.ndarray) -> list[Phase]: ...


class Quantity:
    __array_ufunc__ = None  # so that a NumPy number on the left leaves the arithmetic to this class

    def __init__(self, operation: str, operands: tuple[Quantity, ...], pace: Pace, *, by_site: bool) -> None:
        self.operation, self.operands, self.pace, self.by_site = operation, operands, pace, by_site
        self.free: bool = any(each.free for each in operands)
        """Whether it rests on a number that differs between the members of a fit or a sweep."""
        self.action: Any = None
        """The operator, or the function, that computes it."""
        self.own: Quantity | None = None
        """Of an operator: how its result at a site changes with its first operand at that site."""
        self.value: Any = None
        self.stamp = 0
        """When the newest of the given values beneath ``value`` was set."""
        self._array: np.ndarray | None = None
        self._array_stamp = -1

    def __add__(self, other: Operand) -> Quantity:
        return as_quantity(other) if self is ZERO else self if other is ZERO else apply("+", self, other)

    def __sub__(self, other: Operand) -> Quantity:
        return -as_quantity(other) if self is ZERO else self if other is ZERO else apply("-", self, other)

    def __mul__(self, other: Operand) -> Quantity:
        if self is ZERO or other is ZERO:
            return ZERO
        return as_quantity(other) if self is ONE else self if other is ONE else apply("*", self, other)

    def __truediv__(self, other: Operand) -> Quantity:
        return self if self is ZERO or other is ONE else apply("/", self, other)

    def __neg__(self) -> Quantity:
        return self if self is ZERO else self.operands[0] if self.operation == "neg" else apply("neg", self)

    def __rsub__(self, other: float) -> Quantity:
        return (ONE if other == 1 else fixed(other)) - self

    def __rtruediv__(self, other: float) -> Quantity:
        return fixed(other) / self

    __radd__, __rmul__ = __add__, __mul__

    def set(self, value: float | np.ndarray) -> None:
        """Change a held value. What follows from it is computed again when it is next needed."""
        if not np.array_equal(value, self.value):
            self.value, self.stamp = np.array(value, dtype=float)[()], next(_STAMPS)

    def compute(self, values: Sequence[Any]) -> Any:
        """Its value by NumPy, from those of its operands. The caller silences NumPy's warnings."""
        if self.operation == "operator":
            return self._operated(values)
        return np.asarray((self.action or OPERATIONS[self.operation])(*values), dtype=float)[()]

    def _operated(self, values: Sequence[Any]) -> Any:
        """Values of two dimensions have a row for each member."""
        sites, members = self.action.sites, max(len(value) if np.ndim(value) == 2 else 0 for value in values)
        firsts = [np.squeeze(value[0]) if np.ndim(value) == 2 else value for value in values]
        arrays = [laid_out(sites, value, by_site=q.by_site) for q, value in zip(self.operands, firsts, strict=True)]
        result = laid_out(sites, 0.0, by_site=self.by_site)
        program = Program(self.action.phases(arrays, result))
        if not members:
            program.run()
            return result[:sites] if self.by_site else result[0]
        found = np.zeros((members, sites if self.by_site else 1))
        for member in range(members):
            for operand, array, value in zip(self.operands, arrays, values, strict=True):
                if np.ndim(value) == 2:
                    array[: sites if operand.by_site else None] = value[member]
            program.run()
            found[member] = result[: found.shape[1]]
        return found

    def array(self, sites: int) -> np.ndarray:
        """``value`` as a kernel reads it, always at the same address."""
        if self._array is None:
            self._array = laid_out(sites, self.value, by_site=self.by_site)
            if self.pace == Pace.FIXED and np.ndim(self.value):
                self.value = self._array[:sites]
        elif self._array_stamp != self.stamp:
            self._array[: sites if self.by_site else None] = self.value
        self._array_stamp = self.stamp
        return self._array


Operand = Quantity | float | np.ndarray


def laid_out(sites: int, value: Any, *, by_site: bool) -> np.ndarray:
    return memory.field(sites, value) if by_site else memory.number(value)


def fixed(value: float | np.ndarray, *, by_site: bool = False) -> Quantity:
    quantity = Quantity("given", (), Pace.FIXED, by_site=by_site or np.ndim(value) > 0)
    quantity.value = np.asarray(value, dtype=float)[()]
    return quantity


def free(value: float) -> Quantity:
    """A fixed number, of which all that follows from it remembers how. So it can be computed again for other values."""
    quantity = fixed(value)
    quantity.free = True
    return quantity


def held(value: float | np.ndarray) -> Quantity:
    """A value that can be ``set`` between steps."""
    quantity = Quantity("given", (), Pace.HELD, by_site=np.ndim(value) > 0)
    quantity.set(value)
    return quantity


def variable(pace: Pace = Pace.STATE, *, by_site: bool = True) -> Quantity:
    """A value that is supplied with each evaluation, such as a row of the state."""
    return Quantity("variable", (), pace, by_site=by_site)


ZERO, ONE = fixed(0.0), fixed(1.0)


def as_quantity(operand: Operand) -> Quantity:
    return operand if isinstance(operand, Quantity) else fixed(operand)


def apply(operation: str, *operands: Operand, action: Any = None, by_site: bool | None = None) -> Quantity:
    known = tuple(map(as_quantity, operands))
    by_site = any(each.by_site for each in known) if by_site is None else by_site
    quantity = Quantity(operation, known, max(each.pace for each in known), by_site=by_site)
    quantity.action = action
    if quantity.pace == Pace.FIXED:
        with np.errstate(all="ignore"):
            quantity.value = quantity.compute([each.value for each in known])
        return quantity if quantity.free else fixed(quantity.value, by_site=by_site)
    return quantity


def operate(operator: Operator, *operands: Quantity, by_site: bool = True) -> Quantity:
    return apply("operator", *operands, action=operator, by_site=by_site)


def derived(function: Callable[..., Any], *operands: Quantity, by_site: bool) -> Quantity:
    """Any NumPy function of quantities that are fixed or held. For many members, values have a row for each."""
    assert all(each.pace <= Pace.HELD for each in operands)
    return apply("function", *operands, action=function, by_site=by_site)


def picked(index: Quantity, choices: Sequence[Quantity]) -> Quantity:
    """The choice at an index that is one number for all sites."""
    if any(each.pace > Pace.HELD for each in choices):
        return added(where(apply("==", index, k), each, ZERO) for k, each in enumerate(choices))

    def pick(k: Any, *values: Any) -> Any:
        if not np.ndim(k):
            return values[int(k)]
        return sum(np.where(k == each, values[int(each)], 0.0) for each in np.unique(k))

    return derived(pick, index, *choices, by_site=any(each.by_site for each in choices))


def everywhere(quantity: Quantity) -> Quantity:
    """The same, stored site by site."""
    return quantity if quantity.by_site else apply("same", quantity, by_site=True)


def where(test: Quantity, then: Operand, otherwise: Operand) -> Quantity:
    if test is ONE or then is otherwise:
        return as_quantity(then)
    return as_quantity(otherwise) if test is ZERO else apply("where", test, then, otherwise)


def added(terms: Iterable[Quantity]) -> Quantity:
    return sum(terms, ZERO)


def share(part: Quantity, whole: Quantity) -> Quantity:
    """``part / whole``, and 0 where the whole is nothing."""
    return part * where(apply(">", apply("abs", whole), 1e-280), 1 / whole, ZERO)


def ordered(targets: Iterable[Quantity], stop: Callable[[Quantity], bool] = lambda _: False) -> list[Quantity]:
    """The targets and all beneath them, each after its operands. Nothing beneath a ``stop`` is visited."""
    order: list[Quantity] = []
    seen: set[Quantity] = set()
    waiting = [(target, False) for target in reversed(list(targets))]
    while waiting:
        quantity, ready = waiting.pop()
        if ready:
            order.append(quantity)
        elif quantity not in seen:
            seen.add(quantity)
            waiting.append((quantity, True))
            if not stop(quantity):
                waiting.extend((operand, False) for operand in reversed(quantity.operands))
    return order

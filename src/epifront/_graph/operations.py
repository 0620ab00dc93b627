"""What can be done at one site: each operation in NumPy, and as text for a kernel."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    plain: Callable[..., Any]
    source: str


OPERATIONS = {
    "+": Operation(operator.add, "{0} + {1}"),
    "-": Operation(operator.sub, "{0} - {1}"),
    "*": Operation(operator.mul, "{0} * {1}"),
    "/": Operation(np.divide, "{0} / {1}"),
    "^": Operation(np.power, "power({0}, {1})"),
    "neg": Operation(operator.neg, "-{0}"),
    "<": Operation(operator.lt, "less({0}, {1})"),
    "<=": Operation(operator.le, "at_most({0}, {1})"),
    ">": Operation(operator.gt, "greater({0}, {1})"),
    ">=": Operation(operator.ge, "at_least({0}, {1})"),
    "==": Operation(operator.eq, "equal({0}, {1})"),
    "!=": Operation(operator.ne, "unequal({0}, {1})"),
    "and": Operation(np.logical_and, "where({0}, unequal({1}, zero), zero)"),
    "or": Operation(np.logical_or, "where({0}, one, unequal({1}, zero))"),
    "not": Operation(np.logical_not, "equal({0}, zero)"),
    "where": Operation(np.where, "where({0}, {1}, {2})"),
    "min": Operation(np.minimum, "minimum({0}, {1})"),
    "max": Operation(np.maximum, "maximum({0}, {1})"),
    "abs": Operation(np.abs, "absolute({0})"),
    "erf": Operation(np.vectorize(math.erf, otypes=[float]), "erf({0})"),
    **{
        name: Operation(getattr(np, name), name + "({0})")
        for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "floor")
    },
    # The rest are not in the language of users. `lower` and `higher` give their second operand if either is NaN.
    "lower": Operation(lambda a, b: np.where(a < b, a, b), "lower({0}, {1})"),
    "higher": Operation(lambda a, b: np.where(a > b, a, b), "higher({0}, {1})"),
    "positive": Operation(lambda a: np.maximum(a, 0.0), "higher(zero, {0})"),
    "finite": Operation(np.isfinite, "less(absolute({0}), infinity)"),
    "same": Operation(lambda a: a, "{0}"),
}

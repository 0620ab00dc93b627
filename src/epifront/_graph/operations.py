"""What can be done at one site, in NumPy. ``ARITHMETIC`` of ``_native/lanes.py`` has the same for kernels."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
    "neg": operator.neg,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "where": np.where,
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.abs,
    "erf": np.vectorize(math.erf, otypes=[float]),
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "floor")},
    # The rest are not in the language of users. `lower` and `higher` give their second operand if either is NaN.
    "lower": lambda a, b: np.where(a < b, a, b),
    "higher": lambda a, b: np.where(a > b, a, b),
    "positive": lambda a: np.maximum(a, 0.0),
    "finite": np.isfinite,
    "same": lambda a: a,
}

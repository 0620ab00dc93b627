"""What a paper prints, as the range of values that would agree with it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal

FORMULA_PRECISION = 0.005


@dataclass(frozen=True)
class Printed:
    text: str
    low: float = -math.inf
    high: float = math.inf
    value: float | None = None
    """The one number that it stands for, if there is one."""


def number(digits: str, text: str | None = None) -> Printed:
    """A positive number, or a percentage. It may have been rounded to its last digit, or cut off there."""
    given = Decimal(digits.removesuffix("%")).scaleb(-2 if digits.endswith("%") else 0)
    value, unit = float(given), 10.0 ** int(given.as_tuple().exponent)
    return Printed(text or digits, value - unit / 2, value + unit, value)


def formula(text: str, value: float) -> Printed:
    """A formula, with its positive value in this case."""
    return Printed(f"{text} = {value:.5g}", value * (1 - FORMULA_PRECISION), value * (1 + FORMULA_PRECISION), value)


def above(bound: float, words: str) -> Printed:
    return Printed(f"{words} (> {bound:g})", low=bound)


def below(bound: float, words: str) -> Printed:
    return Printed(f"{words} (< {bound:g})", high=bound)


def between(low: float, high: float, words: str) -> Printed:
    return Printed(f"{words} ({low:g} to {high:g})", low, high)

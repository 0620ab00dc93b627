"""What the page's sliders are, and the values that it sends for them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from epifront._faults import Fault, InputError

Json = dict[str, Any]


@dataclass(frozen=True)
class Slider:
    """With the unit "%" its numbers are shares, which the page shows as percentages."""

    name: str
    label: str
    value: float
    low: float
    high: float
    step: float
    unit: str = ""
    help: str = ""

    def read(self, values: Mapping[str, Any]) -> float:
        value = number(values.get(self.name, self.value), self.name)
        if not self.low <= value <= self.high:
            times, unit = (100, "%") if self.unit == "%" else (1, f" {self.unit}".rstrip())
            fix = f"give {self.low * times:,g} to {self.high * times:,g}{unit}"
            raise beside(self.name, f"{value * times:,g}{unit} is out of range; {fix}")
        return value


def beside(field: str, message: str) -> InputError:
    """A fault that the page shows beside this field."""
    return InputError(Fault(message, ("field", field)))


def number(value: Any, field: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e18 or math.isnan(value):
        raise beside(field, "give a number")
    return value


def part(question: Mapping[str, Any], name: str, kind: type) -> Any:
    """Empty, if it is left out."""
    if not isinstance(value := question.get(name) or kind(), kind):
        raise beside(name, f"{name} cannot be read; load the page again")
    return value

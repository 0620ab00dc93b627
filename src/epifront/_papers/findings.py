"""What an experiment finds: rows of one number each, and figures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from epifront._papers.figures import Drawing
from epifront._papers.printed import Printed

AGREES, DIFFERS, NOT_PRINTED = "agrees", "differs", "not printed"


@dataclass(frozen=True)
class Row:
    setup: str
    quantity: str
    computed: float
    printed: Printed | None

    @property
    def verdict(self) -> str:
        if self.printed is None:
            return NOT_PRINTED
        return AGREES if self.printed.low < self.computed < self.printed.high else DIFFERS

    @property
    def gap(self) -> float | None:
        """The computed value over the printed one, less 1."""
        return self.computed / self.printed.value - 1 if self.printed and self.printed.value else None


@dataclass
class Findings:
    rows: list[Row] = field(default_factory=list)
    figures: list[Drawing] = field(default_factory=list)

    def add(self, setup: str, values: Mapping[str, Any]) -> None:
        """Each value is a computed number, or a pair of that and what the paper prints."""
        for quantity, value in values.items():
            computed, printed = value if isinstance(value, tuple) else (value, None)
            self.rows.append(Row(setup, quantity, float(computed), printed))

    def show(self, *figures: Drawing) -> None:
        self.figures += figures

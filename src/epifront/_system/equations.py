"""The equations as the steppers see them: for each row of the state, the terms of its change."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from epifront._graph.derivative import derivatives
from epifront._graph.quantity import ZERO, Quantity, apply, ordered, variable
from epifront._space.diffusion import Diffusion


@dataclass(eq=False)
class Row:
    """A stage of a compartment; or a counter, or the memory of a finite speed, which start at 0."""

    state: Quantity = field(default_factory=variable)
    local: Quantity = ZERO
    """Change by flows, which an implicit step linearises."""
    transport: Quantity = ZERO
    """Change by movement that is always stepped explicitly."""
    diffusion: Diffusion | None = None
    exits: Quantity = ZERO
    """The rate at which flows empty it."""
    carried: Quantity = ZERO
    """The rate at which transport empties it, or the like for a wave."""
    carried_if_damped: Quantity | None = None
    """The same, when the local terms are implicit."""

    def change(self, diffused: Quantity | None = None) -> Quantity:
        """``diffused`` is what diffusion acts on, if not the state itself."""
        return self.local + self.transport + (self.diffusion.change(diffused or self.state) if self.diffusion else ZERO)


class Speeds(NamedTuple):
    """The fastest rates of each kind, per day. They bound a stable step."""

    local: float
    diffusion: float
    transport: float
    damped_transport: float


@dataclass
class Equations:
    rows: list[Row]
    """Those of people come first."""
    flows: dict[str, Quantity] = field(default_factory=dict)
    """What passes through each flow in a day, at each site."""
    infecting: list[Quantity] = field(default_factory=list)
    """For each row of people, what infections bring into it."""

    def add(self, row: Row) -> int:
        self.rows.append(row)
        return len(self.rows) - 1

    @property
    def states(self) -> list[Quantity]:
        return [row.state for row in self.rows]

    @functools.cached_property
    def speeds(self) -> Sequence[Quantity]:
        """By site, in the order of ``Speeds``."""
        local, near = [], []
        for row in self.rows:
            own, with_neighbours = (derivatives([row.local], row.state, stencils=flag)[0] for flag in (False, True))
            local += [row.exits, -own]
            near.append(own - with_neighbours if _has_stencil(row.local) else ZERO)
        return (
            _highest(local),
            _highest(row.diffusion.leaving for row in self.rows if row.diffusion),
            _highest(row.carried + extra for row, extra in zip(self.rows, near, strict=True)),
            _highest(
                (row.carried_if_damped or row.carried) + extra for row, extra in zip(self.rows, near, strict=True)
            ),
        )


def _has_stencil(quantity: Quantity) -> bool:
    return any(each.own is not None for each in ordered([quantity]))


def _highest(values: Iterable[Quantity]) -> Quantity:
    known = sorted(
        dict.fromkeys(each for each in values if each is not ZERO), key=lambda each: (each.by_site, each.pace)
    )
    return functools.reduce(lambda highest, value: apply("higher", value, highest), known, ZERO)

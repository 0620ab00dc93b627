"""From quantities to the phases that compute them: pointwise kernels, with the operators between them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epifront._graph.evaluation import refresh
from epifront._graph.quantity import Pace, Quantity, everywhere, laid_out, ordered
from epifront._graph.source import Near, Written, pointwise
from epifront._native import memory
from epifront._native.kernel import Call
from epifront._native.schedule import Phase


@dataclass(frozen=True)
class _Level:
    """Operators whose operands are ready, and then one kernel."""

    operators: list[Quantity]
    written: Written | None
    stores: list[Quantity]


class Routine:
    """Stores some quantities by site, and folds others into their sum or their highest value in each part."""

    def __init__(
        self, sites: int, stores: Sequence[Quantity], sums: Sequence[Quantity] = (), highest: Sequence[Quantity] = ()
    ) -> None:
        self.sites, self._folds = sites, len(sums) + len(highest)
        stores = [everywhere(quantity) for quantity in stores]
        order = ordered([*stores, *sums, *highest], stop=lambda quantity: quantity.pace <= Pace.HELD)
        self._constants = [quantity for quantity in order if quantity.pace <= Pace.HELD]
        self._held = [quantity for quantity in ordered(self._constants) if quantity.pace == Pace.HELD]
        self._scratch: dict[Quantity, np.ndarray] = {}
        self._levels = _levels([quantity for quantity in order if quantity.pace > Pace.HELD], stores, sums, highest)

    def folded(self, *shape: int) -> np.ndarray:
        return np.zeros((*shape, memory.parts(self.sites), self._folds))

    def refresh(self) -> None:
        """Take up the held values that have been set."""
        refresh(self._held)
        for quantity in self._constants:
            quantity.array(self.sites)

    def phases(
        self, variables: Mapping[Quantity, np.ndarray], results: Sequence[np.ndarray], folded: np.ndarray | None = None
    ) -> list[Phase]:
        """The work for one binding of the variables. Bindings share their scratch, so they must not run at once."""
        self.refresh()
        folded = self.folded() if folded is None else folded

        def array(quantity: Quantity) -> np.ndarray:
            if quantity.pace <= Pace.HELD:
                return quantity.array(self.sites)
            if quantity in variables or quantity.operation == "variable":
                return variables[quantity]
            if quantity not in self._scratch:
                self._scratch[quantity] = laid_out(self.sites, 0.0, by_site=quantity.by_site)
            return self._scratch[quantity]

        phases: list[Phase] = []
        for level in self._levels:
            for quantity in level.operators:
                phases += quantity.action.phases([array(operand) for operand in quantity.operands], array(quantity))
            if level.written:
                stores = results if level is self._levels[-1] else [*map(array, level.stores)]
                phases.append((self._call(level, [*map(array, level.written.loads)], stores, folded),))
        return phases

    def _call(self, level: _Level, loads: list[np.ndarray], stores: Sequence[np.ndarray], folded: np.ndarray) -> Call:
        assert level.written
        (kernel, _, neighbours), used, reach = level.written, [*loads, *stores], 0
        if neighbours:
            assert not set(memory.addresses(loads)) & set(memory.addresses(stores))
            used, reach = [*used, neighbours.firsts, neighbours.ragged], neighbours.reach
        stays_near = all(quantity.by_site for quantity in level.stores)
        arguments = self.sites, memory.addresses(used), folded
        return kernel.over(memory.parts(self.sites), *arguments, keep=used, reach=reach if stays_near else None)


def _levels(
    changing: list[Quantity], stores: list[Quantity], sums: Sequence[Quantity], highest: Sequence[Quantity]
) -> list[_Level]:
    depth: dict[Quantity, int] = {}
    for quantity in changing:
        beneath = max((depth.get(operand, 0) for operand in quantity.operands), default=0)
        depth[quantity] = beneath + (quantity.operation == "operator")
    operators = [quantity for quantity in changing if quantity.operation == "operator"]
    operands = dict.fromkeys(operand for quantity in operators for operand in quantity.operands)
    operators = [quantity for quantity in operators if not isinstance(quantity.action, Near)]
    stored = set(operators)

    def in_memory(quantity: Quantity) -> bool:
        return quantity.pace <= Pace.HELD or quantity.operation == "variable" or quantity in stored

    levels, last = [], max(depth.values(), default=0)
    for level in range(last + 1):
        if level == last:
            wanted = stores
            written = pointwise(stores, sums, highest, in_memory)
        else:
            wanted = [operand for operand in operands if not in_memory(operand) and depth[operand] == level]
            written = pointwise(wanted, (), (), in_memory)
            stored.update(wanted)
        ready = [each for each in operators if depth[each] == level]
        levels.append(_Level(ready, written if wanted or level == last else None, wanted))
    return levels

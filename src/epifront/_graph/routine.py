"""From quantities to the phases that compute them: pointwise kernels, with the operators between them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epifront._graph.evaluation import refresh
from epifront._graph.quantity import Pace, Quantity, everywhere, laid_out, ordered
from epifront._graph.source import pointwise
from epifront._native import memory
from epifront._native.kernel import Call, Kernel
from epifront._native.schedule import Phase


@dataclass(frozen=True)
class _Level:
    """Operators whose operands are ready, and then one kernel."""

    operators: list[Quantity]
    kernel: Kernel | None
    loads: list[Quantity]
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
        arrays = {**variables, **self._borrowed(variables, results)}

        def array(quantity: Quantity) -> np.ndarray:
            if quantity.pace <= Pace.HELD:
                return quantity.array(self.sites)
            if quantity in arrays or quantity.operation == "variable":
                return arrays[quantity]
            if quantity not in self._scratch:
                self._scratch[quantity] = laid_out(self.sites, 0.0, by_site=quantity.by_site)
            return self._scratch[quantity]

        phases: list[Phase] = []
        for level in self._levels:
            shared: list[Call] = []
            for quantity in level.operators:
                own = quantity.action.phases([array(operand) for operand in quantity.operands], array(quantity))
                if quantity.action.local:
                    shared.extend(own[0])
                else:
                    phases.extend(own)
            if level.kernel:
                used = [*map(array, level.loads), *(results if level is self._levels[-1] else map(array, level.stores))]
                arguments = self.sites, memory.addresses(used), folded
                reach = 0 if all(quantity.by_site for quantity in level.stores) else None
                shared.append(level.kernel.over(memory.parts(self.sites), *arguments, keep=used, reach=reach))
            phases.append(tuple(shared))
        return phases

    def _borrowed(
        self, variables: Mapping[Quantity, np.ndarray], results: Sequence[np.ndarray]
    ) -> dict[Quantity, np.ndarray]:
        """The last operators write where the results will be, which keeps the working set small."""
        read = {array.ctypes.data for array in variables.values()}
        free = (array for array in results if array.ctypes.data not in read)
        return dict(zip((each for each in self._levels[-1].operators if each.action.local), free, strict=False))


def _levels(
    changing: list[Quantity], stores: list[Quantity], sums: Sequence[Quantity], highest: Sequence[Quantity]
) -> list[_Level]:
    depth: dict[Quantity, int] = {}
    for quantity in changing:
        beneath = max((depth.get(operand, 0) for operand in quantity.operands), default=0)
        depth[quantity] = beneath + (quantity.operation == "operator")
    operators = [quantity for quantity in changing if quantity.operation == "operator"]
    operands = dict.fromkeys(operand for quantity in operators for operand in quantity.operands)
    stored: set[Quantity] = set()

    def in_memory(quantity: Quantity) -> bool:
        return quantity.pace <= Pace.HELD or quantity.operation in ("variable", "operator") or quantity in stored

    levels, last = [], max(depth.values(), default=0)
    for level in range(last + 1):
        if level == last:
            wanted = stores
            kernel, loads = pointwise(stores, sums, highest, in_memory)
        else:
            wanted = [operand for operand in operands if not in_memory(operand) and depth[operand] == level]
            kernel, loads = pointwise(wanted, (), (), in_memory)
            stored.update(wanted)
        ready = [each for each in operators if depth[each] == level]
        levels.append(_Level(ready, kernel if wanted or level == last else None, loads, wanted))
    return levels

"""The steps of a kernel that works site by site. It holds no name and no number of the user's: all come by address."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from epifront._graph.quantity import ONE, ZERO, Quantity, ordered
from epifront._native.pointwise import CONSTANT, LOAD, Pointwise, Step

_KNOWN = {ZERO: 0, ONE: 1}


def pointwise(
    stores: Sequence[Quantity],
    sums: Sequence[Quantity],
    highest: Sequence[Quantity],
    in_memory: Callable[[Quantity], bool],
) -> tuple[Pointwise, list[Quantity]]:
    """The kernel, and the quantities that it loads."""
    factored = [_factored(quantity, in_memory) for quantity in sums]
    order = ordered([*stores, *(each for pair in factored for each in pair), *highest], stop=in_memory)
    loads = {quantity: index for index, quantity in enumerate(q for q in order if in_memory(q) and q not in _KNOWN)}
    place = {quantity: index for index, quantity in enumerate(order)}

    def step(quantity: Quantity) -> Step:
        if quantity in _KNOWN:
            return Step(CONSTANT, False, (_KNOWN[quantity],))
        if quantity in loads:
            return Step(LOAD, quantity.by_site, (loads[quantity],))
        return Step(quantity.operation, quantity.by_site, tuple(place[each] for each in quantity.operands))

    kernel = Pointwise(
        steps=tuple(map(step, order)),
        stores=tuple(place[each] for each in stores),
        sums=tuple((place[summand], place[factor]) for summand, factor in factored),
        highest=tuple(place[each] for each in highest),
    )
    return kernel, list(loads)


def _factored(summand: Quantity, in_memory: Callable[[Quantity], bool]) -> tuple[Quantity, Quantity]:
    """A factor that all sites share, such as their volume, can wait until they are summed."""
    if summand.operation == "*" and not in_memory(summand) and not summand.operands[1].by_site:
        return summand.operands[0], summand.operands[1]
    return summand, ONE

"""The text of a kernel that works site by site. It holds no name and no number of the user's: all come by address."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from epifront._graph.operations import OPERATIONS
from epifront._graph.quantity import Quantity, ordered

_TEMPLATE = """\
from epifront._native.lanes import *
from epifront._native.memory import PART, WIDTH

@inlined
def body(part, sites, at, folded):
    zero, one, infinity = splat(0.0), splat(1.0), splat(1e999)
    {before}
    left = splat(sites - part * PART) - numbered()
    for i in range(part * PART, min(part * PART + PART, sites), WIDTH):
        live = greater(left, zero)
        left = left - splat(WIDTH)
        {loop}
    {after}
"""


def pointwise(
    stores: Sequence[Quantity],
    sums: Sequence[Quantity],
    highest: Sequence[Quantity],
    in_memory: Callable[[Quantity], bool],
    *,
    flush: bool,
) -> tuple[str, list[Quantity]]:
    """The source, and the quantities that it loads.

    ``at`` holds their addresses and then those of the stores. A site's loads come before its stores, so the two may
    share memory. ``folded`` gets the part's sums and then its highest values, which are at least 0 and never NaN.
    """
    order = ordered([*stores, *sums, *highest], stop=in_memory)
    loads = {quantity: index for index, quantity in enumerate(filter(in_memory, order))}
    name = {quantity: f"v{index}" for index, quantity in enumerate(order)}
    before = [f"a{index} = at[{index}]" for index in range(len(loads) + len(stores))]
    loop: list[str] = []
    after: list[str] = []
    for quantity in order:
        if quantity in loads:
            text = f"load(a{loads[quantity]}, {'i' if quantity.by_site else 0})"
        else:
            operands = [name[operand] for operand in quantity.operands]
            text = OPERATIONS[quantity.operation].source.format(*operands)
            if quantity.operation == "^" and not quantity.operands[1].by_site:
                text = f"{operands[0]} * {operands[0]} if lane({operands[1]}, 0) == 2.0 else {text}"
        (loop if quantity.by_site else before).append(f"{name[quantity]} = {text}")
    for index, quantity in enumerate(stores, len(loads)):
        value = f"flushed({name[quantity]})" if flush else name[quantity]
        if quantity.by_site:
            loop.append(f"store(a{index}, i, where(live, {value}, zero))")
        else:
            after.append(f"if part == 0: store(a{index}, 0, {value})")
    for index, quantity in enumerate([*sums, *highest]):
        value, adding = f"where(live, {name[quantity]}, zero)", index < len(sums)
        before.append(f"f{index} = zero")
        loop.append(f"f{index} = " + (f"f{index} + {value}" if adding else f"higher({value}, f{index})"))
        after.append(f"folded[part, {index}] = {'sum_of' if adding else 'highest_of'}(f{index})")
    lines = {"before": "\n    ".join(before), "loop": "\n        ".join(loop), "after": "\n    ".join(after)}
    return _TEMPLATE.format(**lines), list(loads)

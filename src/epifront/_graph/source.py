"""The text of a kernel that works site by site. It holds no name and no number of the user's: all come by address."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from epifront._graph.operations import OPERATIONS
from epifront._graph.quantity import ONE, ZERO, Quantity, ordered

_KNOWN = {ZERO: "zero", ONE: "one"}
_TEMPLATE = """\
from epifront._native.lanes import *
from epifront._native.memory import PART, WIDTH

@inlined
def body(part, sites, at, folded):
    zero, one, infinity = splat(0.0), splat(1.0), splat(1e999)
    {before}
    for i in range(part * PART, min(part * PART + PART, sites), WIDTH):
        {loop}
    {after}
"""


def pointwise(
    stores: Sequence[Quantity],
    sums: Sequence[Quantity],
    highest: Sequence[Quantity],
    in_memory: Callable[[Quantity], bool],
) -> tuple[str, list[Quantity]]:
    """The source, and the quantities that it loads.

    ``at`` holds their addresses and then those of the stores. A site's loads come before its stores, so the two may
    share memory. ``folded`` gets the part's sums and then its highest values, which are at least 0 and never NaN.
    """
    factored = [_factored(quantity, in_memory) for quantity in sums]
    order = ordered([*stores, *(each for pair in factored for each in pair), *highest], stop=in_memory)
    loads = {quantity: index for index, quantity in enumerate(q for q in order if in_memory(q) and q not in _KNOWN)}
    name = {quantity: f"v{index}" for index, quantity in enumerate(order)}
    before = [f"a{index} = at[{index}]" for index in range(len(loads) + len(stores))]
    loop: list[str] = []
    after: list[str] = []
    for quantity in order:
        if quantity in _KNOWN:
            text = _KNOWN[quantity]
        elif quantity in loads:
            text = f"load(a{loads[quantity]}, {'i' if quantity.by_site else 0})"
        else:
            operands = [name[operand] for operand in quantity.operands]
            text = OPERATIONS[quantity.operation].source.format(*operands)
            if quantity.operation == "^" and not quantity.operands[1].by_site:
                text = f"{operands[0]} * {operands[0]} if lane({operands[1]}, 0) == 2.0 else {text}"
        (loop if quantity.by_site else before).append(f"{name[quantity]} = {text}")
    folds = [*(summand for summand, _ in factored), *highest]
    results = dict.fromkeys([*(quantity for quantity in stores if quantity.by_site), *folds])
    loop += [f"{name[quantity]}_ = {name[quantity]}" for quantity in results]
    loop += ["if i + WIDTH > sites:", "    live = less(numbered(), splat(sites - i))"]  # the padding stays 0
    loop += [f"    {name[quantity]}_ = where(live, {name[quantity]}, zero)" for quantity in results]
    for index, quantity in enumerate(stores, len(loads)):
        if quantity.by_site:
            loop.append(f"store(a{index}, i, {name[quantity]}_)")
        else:
            after.append(f"if part == 0: store(a{index}, 0, {name[quantity]})")
    for index, quantity in enumerate(folds):
        before.append(f"f{index} = zero")
        if index < len(sums):
            loop.append(f"f{index} = f{index} + {name[quantity]}_")
            after.append(f"folded[part, {index}] = sum_of(f{index} * {name[factored[index][1]]})")
        else:
            loop.append(f"f{index} = higher({name[quantity]}_, f{index})")
            after.append(f"folded[part, {index}] = highest_of(f{index})")
    lines = {"before": "\n    ".join(before), "loop": "\n        ".join(loop), "after": "\n    ".join(after)}
    return _TEMPLATE.format(**lines), list(loads)


def _factored(summand: Quantity, in_memory: Callable[[Quantity], bool]) -> tuple[Quantity, Quantity]:
    """A factor that all sites share, such as their volume, can wait until they are summed."""
    if summand.operation == "*" and not in_memory(summand) and not summand.operands[1].by_site:
        return summand.operands[0], summand.operands[1]
    return summand, ONE

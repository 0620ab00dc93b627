"""Expressions in compartments that can be taken over several sites: weighted sums, and one such sum over another."""

from __future__ import annotations

from collections.abc import Collection

from epifront._faults import InputError
from epifront._model.expression import Expression, Name, Operation, as_text, names, parse
from epifront._solve.members.watch import is_sum
from epifront._system.system import System


def sums_in(system: System, of: str, *, of_everyone: bool) -> list[str]:
    """What to sum over the sites: the expression, or for a share such as ``I / N`` its two sides."""
    people = {*system.disease.compartments, "N", "population"} - system.scope.parameters.keys()
    tree = parse(of)
    if found := _sides(_untotalled(tree) if of_everyone else tree, people, by_group=bool(system.space.groups)):
        return list(map(as_text, found))
    raise InputError(f'"{of}" does not add up over sites; give a sum such as "H + C", or a share such as "I / N"')


def _untotalled(tree: Expression) -> Expression:
    if not isinstance(tree, Operation):
        return tree
    operands = tuple(map(_untotalled, tree.operands))
    return operands[0] if tree.name == "total" else Operation(tree.name, operands)


def _sides(tree: Expression, people: Collection[str], *, by_group: bool) -> list[Expression]:
    if is_sum(tree, people):
        return [tree]
    if not (isinstance(tree, Operation) and tree.name in ("*", "/")):
        return []
    first, second = tree.operands
    if tree.name == "/":  # each group has the population of its whole site
        is_whole = is_sum(second, people) or (second == Name("population") and not by_group)
        return [first, second] if is_sum(first, people) and is_whole else []
    for share, weight in ((first, second), (second, first)):
        if set(names(weight)).isdisjoint(people) and (found := _sides(share, people, by_group=by_group)):
            return [Operation("*", (weight, found[0])), *found[1:]]
    return []

"""Other ways to write an entry of ``[fit]``. None that libraries read differently, such as gamma(2, 3)."""

import math
import re
from typing import Any

_KEYS = {
    **dict.fromkeys(("dist", "distribution"), "prior"),
    **dict.fromkeys(("min", "lower"), "low"),
    **dict.fromkeys(("max", "upper"), "high"),
    **dict.fromkeys(("std", "sigma"), "sd"),
}
_PAIRS = {"uniform": ("low", "high"), "loguniform": ("low", "high"), "normal": ("mean", "sd")}
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"


def respelled(given: Any) -> Any:
    """With the keys of a ``Prior``. What is not understood stays as it is, to be refused."""
    if isinstance(given, str):
        return _called(given) or given
    if not isinstance(given, dict):
        return given
    if len(given) == 1:
        ((name, inner),) = given.items()
        if (law := "uniform" if name == "bounds" else _law(name)) in _PAIRS and isinstance(inner, list):
            return {"prior": law, **dict(zip(_PAIRS[law], inner, strict=True))} if len(inner) == 2 else given
    inner = {name: each if _KEYS.get(name, name) == "prior" else respelled(each) for name, each in given.items()}
    if all(isinstance(each, dict | list) for each in inner.values()):  # a dotted name, such as contact.length
        return inner
    table: dict[Any, Any] = {_KEYS.get(name, name): each for name, each in given.items()}
    if len(table) < len(given) or not isinstance(table.get("prior", ""), str):
        return given
    if "prior" in table:
        table = (_called(table["prior"]) or {"prior": _law(table["prior"])}) | _without(table, "prior")
    if isinstance(mu := table.get("mu"), int | float) and table.keys().isdisjoint(("mean", "median")):
        is_log = table.get("prior") == "lognormal"
        return _without(table, "mu") | ({"median": math.exp(min(mu, 700))} if is_log else {"mean": mu})
    return table


def _called(text: str) -> dict[str, Any] | None:
    found = re.fullmatch(rf"\s*([\w -]+)\({_NUMBER},{_NUMBER}\)\s*", text)
    if not found or (law := _law(found[1])) not in _PAIRS:
        return None
    return {"prior": law, **dict(zip(_PAIRS[law], map(float, found.groups()[1:]), strict=True))}


def _law(name: Any) -> str:
    return re.sub(r"[ _-]", "", str(name)).lower()


def _without(table: dict[str, Any], key: str) -> dict[str, Any]:
    return {name: each for name, each in table.items() if name != key}

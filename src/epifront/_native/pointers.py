"""Calls and arrays by address, and counters that threads share. ``compiler/pointers.py`` has the names."""

from __future__ import annotations

from typing import Any

from epifront._native.deferred import name_in


def __getattr__(name: str) -> Any:
    return name_in("pointers", name)

"""Stand-ins for the functions that kernels call, so that a run whose kernels are in the cache never imports Numba."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable
from types import ModuleType
from typing import Any


def compiler(module: str) -> ModuleType:
    return importlib.import_module(f"epifront._native.compiler.{module}")


class Deferred:
    def __init__(self, make: Callable[[], Any]) -> None:
        self._made = functools.cache(make)

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when it meets the name."""
        return compiler("entry").type_of(self._made())


def name_in(module: str, name: str) -> Deferred:
    if name.startswith("_"):
        raise AttributeError(name)
    return Deferred(lambda: getattr(compiler(module), name))

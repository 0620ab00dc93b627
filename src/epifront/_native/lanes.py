"""Eight numbers at a time, for kernels written in Python. ``compiler/lanes.py`` has the names.

A loop over ``Lanes`` is vectorised by construction, whatever the number of arrays it touches, and LLVM maps it
to the processor at hand. Indices are not checked, so arrays are padded by ``WIDTH``.
"""

from __future__ import annotations

from typing import Any

from epifront._native.deferred import name_in

STRIDE, APART = 0x9E3779B97F4A7C15, 0xD1B54A32D192ED03
SCRAMBLING = (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)


def __getattr__(name: str) -> Any:
    return name_in("lanes", name)

"""The arguments of the closed forms as arrays, or the reason that they cannot be used."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from epifront._faults import InputError


def numbers(name: str, given: Any, *, least: float = -np.inf, above: float = -np.inf) -> np.ndarray:
    try:
        values = np.asarray(given)
        if values.dtype.kind not in "biuf":
            raise TypeError
    except (TypeError, ValueError):
        raise InputError(f"{name} is {given!r:.60}; give a number, or an array of numbers") from None
    values = values.astype(float, copy=False)
    if (wrong := ~np.isfinite(values) | (values < least) | (values <= above)).any():
        fix = f"more than {above:g}" if above > -np.inf else f"{least:g} or more"
        found = values[wrong][0]
        verb = "holds" if values.ndim else "is"
        raise InputError(f"{name} {verb} {found:g}; give {fix if np.isfinite(found) else 'a finite number'}")
    return values


def number(name: str, given: Any, **limits: float) -> float:
    if (values := numbers(name, given, **limits)).ndim:
        raise InputError(f"{name} has the shape {values.shape}; give one number")
    return float(values)


def has_axes(given: Any) -> bool:
    return isinstance(given, list | tuple) or np.ndim(given) > 0


def by_axis(name: str, given: Any, dimensions: int, **limits: float) -> list[np.ndarray]:
    if not has_axes(given):
        return [numbers(name, given, **limits)] * dimensions
    if len(given) != dimensions:
        axes = ", ".join("xyz"[:dimensions])
        raise InputError(f"{name} has length {len(given)}; give one number, or one value for each of {axes}")
    return [numbers(name, each, **limits) for each in given]


def vector(name: str, given: Any, dimensions: int, **limits: float) -> np.ndarray:
    """One number for each axis."""
    return np.array([number(name, each) for each in by_axis(name, given, dimensions, **limits)])


def coordinates(x: Any, y: Any, z: Any) -> list[np.ndarray]:
    if y is None and z is not None:
        raise InputError("z is given without y; give x, or x and y, or all three")
    return [numbers(name, each) for name, each in zip("xyz", (x, y, z), strict=True) if each is not None or name == "x"]


def common_shape(arrays: Sequence[np.ndarray]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(each.shape for each in arrays))
    except ValueError:
        shapes = ", ".join(str(each.shape) for each in arrays if each.ndim)
        raise InputError(f"the shapes {shapes} do not broadcast; give each its own axis, as in t[:, None]") from None

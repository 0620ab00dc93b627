"""The state of a part of a run, for a checkpoint: every attribute of it that is plain data.

So a number or an array that is added to a stepper is saved without being listed anywhere. An attribute that holds
other objects is not, and its owner's ``snapshot`` method sees to it. Arrays of int64 are taken to be addresses.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from epifront._graph.evaluation import evaluate_all
from epifront._native import memory
from epifront._solve.walkers import Walkers
from epifront._system.system import System

Snapshot = dict[str, Any]
"""It shares its arrays with the run, so it is to be pickled before the run goes on."""

_SIMPLE = float, int, str, type(None), type, np.generic, np.random.Generator


def snapshot(owner: object, *, without: tuple[str, ...] = ()) -> Snapshot:
    return {name: value for name, value in vars(owner).items() if name not in without and _is_plain(value)}


def restore(owner: object, saved: Snapshot) -> None:
    """Arrays are filled where they lie, since kernels know them by their address."""
    for name, value in saved.items():
        setattr(owner, name, _refilled(vars(owner).get(name), value))


def restore_walkers(walkers: Walkers, saved: Snapshot, system: System) -> None:
    assert system.walk
    walkers.points = walkers.points.copy()  # at first they are the space's own
    restore(walkers, saved)
    system.walk.space.move_to(walkers.points)
    evaluate_all([switch.measure.area for switch in system.switches])


def _is_plain(value: Any) -> bool:
    if isinstance(value, _SIMPLE):
        return True
    if isinstance(value, np.ndarray):
        return value.dtype != np.int64
    if isinstance(value, dict):
        return all(map(_is_plain, value.items()))
    return isinstance(value, list | tuple) and all(map(_is_plain, value))


def _refilled(old: Any, new: Any) -> Any:
    if isinstance(new, np.ndarray):
        if not (isinstance(old, np.ndarray) and (old.shape, old.dtype) == (new.shape, new.dtype)):
            old = memory.zeros(*new.shape) if new.dtype == float else np.empty_like(new)
        old[...] = new
        return old
    if type(new) in (list, tuple) and type(old) is type(new) and len(old) == len(new):
        return type(new)(map(_refilled, old, new))
    if type(new) is dict and type(old) is dict:
        return {key: _refilled(old.get(key), value) for key, value in new.items()}
    return new

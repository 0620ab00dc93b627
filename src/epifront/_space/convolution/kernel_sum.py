"""What the sums over a kernel share, on a grid and between points."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from epifront._faults import InputError
from epifront._graph.evaluation import evaluate_all
from epifront._graph.quantity import Quantity, everywhere, operate
from epifront._native.schedule import Phase
from epifront._space.convolution.profile import Profile


class Plan(Protocol):
    def phases(self, values: np.ndarray, result: np.ndarray) -> list[Phase]: ...


class KernelSum:
    """``profile`` gives the kernel as it is while the held ``settings``, such as its length, have their values."""

    _follows: tuple[Quantity, ...] = ()
    """What else a sum changes with, though its programs stay as they are laid out."""

    def __init__(
        self, sites: int, profile: Callable[[], Profile], settings: Sequence[Quantity], *, normalize: bool
    ) -> None:
        self.sites, self.settings, self._normalize = sites, tuple(settings), normalize
        self._profile = functools.lru_cache(8)(lambda values: profile())
        self._plan = functools.lru_cache(8)(self._lay_out)

    @property
    def profile(self) -> Profile:
        return self._profile(tuple(evaluate_all(self.settings)))

    @property
    def mass(self) -> float:
        """The kernel's integral over all space."""
        return 1.0 if self._normalize else self.profile.integral

    def forward(self, value: Quantity) -> Quantity:
        return operate(_Sum(self, self.sites, backward=False), everywhere(value), *self.settings, *self._follows)

    def backward(self, value: Quantity) -> Quantity:
        return operate(_Sum(self, self.sites, backward=True), everywhere(value), *self.settings, *self._follows)

    def plan(self, *, backward: bool) -> Plan:
        return self._plan(self.profile, backward and not self.profile.radial)

    def _lay_out(self, profile: Profile, mirrored: bool) -> Plan:
        raise NotImplementedError

    def _scale(self, profile: Profile, *, endless: bool = False) -> float:
        if math.isinf(profile.integral) and (self._normalize or endless):
            raise InputError(
                f"the kernel has no finite integral in {profile.dimensions} dimension{'s' * (profile.dimensions > 1)}; "
                f"give a shape that falls faster (an exponent above {profile.dimensions})"
                + ", or set normalize = false"
                * self._normalize
            )
        return 1 / profile.integral if self._normalize else 1.0


@dataclass
class _Sum:
    owner: KernelSum
    sites: int
    backward: bool

    def phases(self, operands: Sequence[np.ndarray], result: np.ndarray) -> list[Phase]:
        return self.owner.plan(backward=self.backward).phases(operands[0], result)

"""People who walk. They stand still while their state is stepped, and then all move.

A step is the exact one of an Ornstein–Uhlenbeck velocity, which without memory is a Brownian step. Where D varies,
it is taken at the step's middle, and a drift keeps an even crowd even, so that the crowd follows div(D ∇X). Where it
jumps, no gradient can do that, and steps are accepted or refused as by Metropolis and Hastings.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from epifront._faults import InputError
from epifront._graph.evaluation import evaluate, evaluate_all
from epifront._graph.quantity import Quantity
from epifront._system.system import System
from epifront._system.walk import Walk

_LONGEST, _SHORTEST = 0.25, 0.01  # days
_STRIDE = 0.7  # of the distance within which half of a person's contacts lie
_NUDGE = 1e-4  # of a step, for the gradient


class Walkers:
    def __init__(self, system: System, walk: Walk, run: int) -> None:
        self._system, self._walk, self._random = system, walk, np.random.default_rng([system.method.seed, 1, run])
        self._since, self._speeds = system.timeline.start, self._random.standard_normal(walk.space.points.shape)
        """Speeds are in units of their spread."""
        self._settle(walk.space.points)

    def next_move(self, t: float, state: np.ndarray, latest: float) -> float:
        """Moves divide the time to ``latest`` evenly."""
        step, walk = self._system.method.walk_step, self._walk
        if step is None:
            step = _LONGEST
            if walk.kernel:
                profile = walk.kernel.profile
                half = profile.distances[np.searchsorted(-profile.beyond(profile.distances), -0.5) - 1]
                spread, speed = (np.abs(self._values(each, t, state)).max() for each in (walk.diffusion, walk.velocity))
                stride = _STRIDE * half
                step = max(_SHORTEST, min(step, stride**2 / (4 * spread + 1e-300), stride / (2 * speed + 1e-300)))
            if walk.uneven:
                step = min(step, 5 * _SHORTEST)
        count = math.ceil((latest - t) / step * (1 - 1e-9))
        return latest if count <= 1 else t + (latest - t) / count

    def move(self, t: float, state: np.ndarray) -> None:
        """From the last move up to ``t``."""
        walk, old, step, middle = self._walk, self.points, t - self._since, (t + self._since) / 2
        if faults := self._system.limits.faults(self._system.variables(np.float64(middle), state), "movement"):
            raise InputError(*faults)

        def roots(points: np.ndarray) -> np.ndarray:
            walk.space.move_to(self._reflected(points)[0])
            return np.sqrt(np.maximum(self._values(walk.diffusion, middle, state), 0))

        sides = [
            (evaluate(each.inside)[: old.shape[1]].copy(), self._values([each.stopped], middle, state)[0])
            for each in walk.cordons
        ]
        carried, memory = step * self._values(walk.velocity, middle, state), self._values([walk.memory], middle, state)
        here, slope = roots(old), np.zeros_like(old)
        if walk.uneven and not walk.abrupt:
            nudge = _NUDGE * math.sqrt(step) * (here.max() or 1.0)
            for axis, unit in enumerate(np.eye(len(old))[:, :, None] * nudge):
                slope[axis] = (roots(old + unit) - roots(old - unit))[axis] / (2 * nudge)
        way = self._way(step, memory, slope)
        stride = way * (roots(old + here * way / 2) if walk.uneven and not walk.abrupt else here)
        if walk.abrupt:
            stride *= self._accepted(stride, here, roots(old + stride), step)
        new, turned = self._reflected(old + stride + carried)
        walk.space.move_to(new)
        refused = np.zeros(old.shape[1], bool)
        for cordon, (inside, stopped) in zip(walk.cordons, sides, strict=True):
            if stopped.any():
                refused |= (evaluate(cordon.inside)[: len(inside)] != inside) & (
                    self._random.random(len(inside)) < stopped
                )
        self._speeds *= np.where(refused | turned, -1, 1)
        self._since = t
        self._settle(np.where(refused, old, new))

    def _way(self, step: float, memory: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """The step over √D, given the gradient of √D. Also takes the speeds on."""
        first, second = self._random.standard_normal((2, *slope.shape))
        if not memory.any():
            return math.sqrt(2 * step) * first + slope * step
        memory = np.maximum(memory, 1e-12 * step)
        root, x = np.sqrt(memory), step / memory
        lost, bent = -np.expm1(-x), np.tanh(x / 2)
        mean, before = slope * root, self._speeds
        self._speeds = before + lost * (mean - before) + np.sqrt(-np.expm1(-2 * x)) * first
        rest = np.where(x < 1e-2, x**3 / 12, x - 2 * bent)  # of the path, once both its ends are known
        return root * (bent * (before + self._speeds - 2 * mean) + mean * x + np.sqrt(2 * rest) * second)

    def _accepted(self, stride: np.ndarray, here: np.ndarray, there: np.ndarray, step: float) -> np.ndarray:
        with np.errstate(all="ignore"):
            gain = np.log(here / there) + stride**2 / (4 * step) * (1 / here**2 - 1 / there**2)
        gain = np.where(here == there, 0, np.nan_to_num(gain, nan=-np.inf)).sum(axis=0)
        return np.log(self._random.random(len(gain))) < gain

    def _reflected(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Within the walls, and whether each has turned round."""
        points, turned = points.copy(), np.zeros(points.shape, bool)
        for axis, (low, high) in enumerate(self._walk.space.walls):
            if math.isfinite(low):
                beyond = (points[axis] - low) % (2 * (high - low))
                turned[axis] = beyond > high - low
                outside = (points[axis] < low) | (points[axis] > high)
                points[axis, outside] = (low + np.where(turned[axis], 2 * (high - low) - beyond, beyond))[outside]
        return points, turned

    def _values(self, quantities: Sequence[Quantity], t: float, state: np.ndarray) -> np.ndarray:
        space, values = self._walk.space, evaluate_all(quantities, self._system.variables(np.float64(t), state))
        return np.array([np.broadcast_to(each, space.sites)[: space.locations] for each in values])

    def _settle(self, points: np.ndarray) -> None:
        self.points = points
        self._walk.space.move_to(points)
        evaluate_all([switch.measure.area for switch in self._system.switches])

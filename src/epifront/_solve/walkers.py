"""People who walk. They stand still while their state is stepped, and then all move.

A step is the exact one of an Ornstein–Uhlenbeck velocity, which without memory is a Brownian step. Where D varies,
it is taken at the step's middle, and a drift keeps an even crowd even, so that the crowd follows div(D ∇X). Where it
jumps, a path that touches the edge ends on either side in proportion to √D there: that is skew Brownian motion.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from epifront._faults import InputError
from epifront._graph.evaluation import evaluate_all
from epifront._graph.quantity import ZERO, Quantity
from epifront._space.cordon import Cordon
from epifront._system.system import System
from epifront._system.walk import Walk

Ground = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From points to √D by axis, and the patch that each is in."""

_LONGEST, _SHORTEST = 0.25, 0.01  # days
_STRIDE = 0.7  # of the distance within which half of a person's contacts lie
_HALVINGS = 10  # of a step, to find an edge in it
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
                spread, speed = (np.abs(self._values(each, t, state)).max() for each in (walk.diffusion, walk.velocity))
                stride = _STRIDE * walk.kernel.profile.median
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

        def ground(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            walk.space.move_to(self._reflected(points)[0])
            *diffusion, patch = self._values([*walk.diffusion, walk.patch], middle, state)
            return np.sqrt(np.maximum(diffusion, 0)), patch

        def smooth(points: np.ndarray) -> np.ndarray:
            """√D there, but not from beyond an edge."""
            roots, found = ground(points)
            return np.where(found == patch, roots, here)

        sides = [self._values([each.inside, each.stopped], middle, state) for each in walk.cordons]
        carried, memory = step * self._values(walk.velocity, middle, state), self._values([walk.memory], middle, state)
        (here, patch), slope, units = ground(old), np.zeros_like(old), np.eye(len(old))[:, :, None]
        nudge = _NUDGE * math.sqrt(step) * (here.max() or 1.0)
        for axis, unit in enumerate(units if walk.uneven else ()):
            slope[axis] = (smooth(old + nudge * unit) - smooth(old - nudge * unit))[axis] / (2 * nudge)
        way = self._way(step, memory, slope)
        if walk.patch is ZERO:
            new = old + way * (smooth(old + here * way / 2) if walk.uneven else here)
        else:
            new, strides = old, way * smooth(old + here * way / 2) / np.where(here > 0, here, 1)
            for axis in range(len(old)):
                new = new + units[axis] * self._past_edges(ground, new, axis, strides[axis], step)
        new, turned = self._reflected(new + carried)
        walk.space.move_to(new)
        refused = np.zeros(old.shape[1], bool)
        for cordon, (inside, stopped) in zip(walk.cordons, sides, strict=True):
            if stopped.any():
                crossing = self._values([cordon.inside], middle, state)[0] != inside
                refused |= crossing & (self._random.random(len(inside)) >= self._passing(cordon, stopped, here, step))
        self._speeds *= np.where(refused | turned, -1, 1)
        self._since = t
        self._settle(np.where(refused, old, new))

    def _passing(self, cordon: Cordon, stopped: np.ndarray, roots: np.ndarray, step: float) -> np.ndarray:
        """The chance of crossing that lets as many through as a band in which D is cut by the share stopped."""
        width = cordon.width or (self._walk.kernel.profile.median if self._walk.kernel else 1.0)
        through = (1 - stopped) * np.where(roots.any(axis=0), math.sqrt(math.pi * step) * roots.mean(axis=0) / width, 1)
        return through / (through + stopped)

    def _past_edges(self, ground: Ground, start: np.ndarray, axis: int, way: np.ndarray, step: float) -> np.ndarray:
        """The stride along one axis, given that over √D."""
        unit, (roots, patch) = np.eye(len(start))[axis][:, None], ground(start)
        stride, draws = way * roots[axis], self._random.random((3, len(way)))
        beyond = np.sqrt(stride**2 - 4 * roots[axis] ** 2 * step * np.log1p(-draws[:2]))
        ahead, behind = (stride + beyond[0]) / 2, (stride - beyond[1]) / 2  # the farthest that the path goes
        far = np.where(ground(start + unit * ahead)[1] != patch, ahead, behind)
        near, touches = np.zeros(len(far)), ground(start + unit * far)[1] != patch
        for _ in range(_HALVINGS if touches.any() else 0):
            same = ground(start + unit * (middle := (near + far) / 2))[1] == patch
            near, far = np.where(same, middle, near), np.where(same, far, middle)
        here, there, rest = roots[axis], ground(start + unit * far)[0][axis], np.sign(far) * np.abs(stride - far)
        crosses = draws[2] * (here + there) < there
        return np.where(
            touches, np.where(crosses, far + rest * there / np.where(here > 0, here, 1), near - rest), stride
        )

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

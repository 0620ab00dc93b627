"""From a starting point to a peak of the posterior, by Fisher's scoring with Levenberg's damping, within the bounds.

The slopes of all expected values come from one batch of runs, and so do steps of several lengths.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epifront._infer.chains import Student
from epifront._infer.noise import Noise, Rough
from epifront._infer.observing import Counted
from epifront._infer.problem import Problem

_DAMPINGS = np.array([0, 1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7])
_WEEKLY_WANDER, _ITS_WEIGHT = 0.1, 2.0  # what a smooth rate is expected to change by, and as how many steps that counts


class Peak(NamedTuple):
    z: np.ndarray
    height: float
    """The log-posterior."""
    covariance: np.ndarray
    """Of z, as the curvature has it; never wider than the prior."""
    wanders: tuple[float, ...]
    arrived: bool

    def centre(self, problem: Problem) -> np.ndarray:
        """Where the density of z has its peak, which is not quite where that of the stated units has."""
        shift = problem.stretch(self.covariance)
        return np.clip(self.z + shift / max(1.0, np.abs(shift).max()), problem.low, problem.high)

    def mass(self, problem: Problem) -> float:
        """Its logarithm, by Laplace's approximation."""
        return self.height + float(problem.stretch(self.z)) + 0.5 * np.linalg.slogdet(self.covariance)[1]


def usual_wanders(problem: Problem) -> list[float]:
    days = (np.diff(walk.times).mean() if len(walk.times) > 1 else 7.0 for walk in problem.walks)
    return [walk.wander or _WEEKLY_WANDER * np.sqrt(each / 7) for walk, each in zip(problem.walks, days, strict=True)]


def rough_noises(problem: Problem) -> list[Noise]:
    return [Rough(each.noise.seen) if isinstance(each, Counted) else each.noise for each in problem.observers]


def climb(problem: Problem, z: np.ndarray, known: Sequence[Peak], *, roughly: bool) -> Peak | None:
    """None if the model cannot run at the start. A climb that comes close to a ``known`` peak ends as that one."""
    climber, quick = Climber(problem, z), problem.expect.quick
    if not np.isfinite(climber.height(problem.noises)):
        return None
    if roughly:
        noises, most, enough = rough_noises(problem), 60 if quick else 8, 0.01 if quick else 1.0
    else:
        noises, most, enough = list(problem.noises), 300 if quick else 40, 1e-6 if quick else 2e-3
    laws = [(peak, Student(peak.z, peak.covariance, 1.0)) for peak in known if peak.arrived]
    for _ in range(most):
        gain = climber.step(noises, enough)
        if arrived := (roughly or climber.settle_wanders() < 0.02) and gain < enough:
            break
        for peak, law in laws:
            is_below = -1 < climber.height(noises) - peak.height <= 0
            if is_below and law.squares(climber.z - peak.z) < 1 and np.allclose(climber.wanders, peak.wanders, 0.05):
                return peak
    return Peak(climber.z, climber.height(noises), climber.covariance, tuple(climber.wanders), arrived)


class Climber:
    def __init__(self, problem: Problem, z: np.ndarray) -> None:
        self._problem, self.z, self.wanders = problem, z.copy(), usual_wanders(problem)
        self._expected, self._damping = problem.expected(z[None]), 0
        self._moving = np.setdiff1d(np.arange(len(z)), problem.spreads)
        self._unit = np.where(problem.in_logs, 1.0, problem.width / 5)
        self.covariance = np.diag(problem.width**2 / 12)

    def height(self, noises: Sequence[Noise]) -> float:
        return float(self._heights(self.z[None], self._expected, noises)[0])

    def step(self, noises: Sequence[Noise], enough: float) -> float:
        """Returns the gain. Steps that promise much less than ``enough`` are not tried."""
        problem, together = self._problem, 8 if self._problem.expect.quick else 1
        before, bends = self.height(noises), self.settle_spreads(noises)
        slope, curvature = self._slopes(noises)
        curvature[problem.spreads, problem.spreads] = bends
        self.covariance = _inverse(curvature + np.diag(12 / problem.width**2))
        steps, here = self._steps(slope, curvature), self.height(noises)
        for first in range(0 if together > 1 else max(self._damping - 2, 0), len(steps), together):
            points = steps[first : first + together]
            if (points - self.z).dot(slope).max() < enough / 10 and first:
                break
            expected = problem.expected(points)
            heights = self._heights(points, expected, noises)
            if heights[best := int(heights.argmax())] > here:
                self.z, self._expected, self._damping = points[best], [each[[best]] for each in expected], first
                return float(heights[best]) - before
        return here - before

    def settle_spreads(self, noises: Sequence[Noise]) -> np.ndarray:
        """Each at its best, which takes no run. Returns the curvature in each."""
        problem, bends = self._problem, []
        for index in problem.spreads:
            k = next(k for k, own in enumerate(problem.owns) if own.start == index < own.stop)
            belief, (low, high) = problem.unknowns[index].belief, (problem.low[index], problem.high[index])

            def heights(z: np.ndarray, k: int = k, belief: object = belief) -> np.ndarray:
                own = noises[k].log_likelihood(self._expected[k], np.exp(z)[:, None])
                return np.fmax(own + belief.log_density(np.exp(z)), -np.inf)  # type: ignore[attr-defined]

            if isinstance(noises[k], Rough):
                bends.append(0)
                continue
            for _ in range(6):
                grid = np.linspace(low, high, 13)
                best = int(heights(grid).argmax())
                self.z[index], low, high = grid[best], grid[max(best - 1, 0)], grid[min(best + 1, 12)]
            bends.append(max(-np.diff(heights(self.z[index] + np.array([-0.05, 0, 0.05])), 2)[0] / 0.05**2, 0))
        return np.array(bends)

    def _heights(self, z: np.ndarray, expected: Sequence[np.ndarray], noises: Sequence[Noise]) -> np.ndarray:
        return self._problem.log_likelihood(z, expected, noises) + self._problem.log_prior(z, self.wanders)

    def _slopes(self, noises: Sequence[Noise]) -> tuple[np.ndarray, np.ndarray]:
        """Of the log-posterior, and its expected curvature."""
        problem, z, moving = self._problem, self.z, self._moving
        nudge = np.minimum(
            max(1e-4, np.sqrt(problem.system.method.tolerance)) * self._unit, (problem.high - problem.low) / 4
        )
        up, down = np.minimum(z + nudge, problem.high), np.maximum(z - nudge, problem.low)
        if not problem.expect.quick:  # one side will do
            up, down = np.where(up < z + nudge, z, up), np.where(up < z + nudge, down, z)
        which, ends = np.tile(moving, 2), np.r_[up[moving], down[moving]]
        points, moved = np.where(which[:, None] == np.arange(len(z)), ends[:, None], z), ends != z[which]
        sides = [np.repeat(each, len(which), axis=0) for each in self._expected]
        for rows, found in zip(sides, problem.expected(points[moved]), strict=True):
            rows[moved] = found
        failed = np.any([~np.isfinite(rows).all(axis=1) for rows in sides], axis=0)
        for rows, here in zip(sides, self._expected, strict=True):
            rows[failed] = here
        up, down = np.where(failed, z[which], ends).reshape(2, -1)
        slope, curvature = self._of_the_prior(nudge)
        for k, noise in enumerate(noises):
            change = (sides[k][: len(moving)] - sides[k][len(moving) :]) / np.where(up > down, up - down, np.inf)[
                :, None
            ]
            pull, information = noise.pull(self._expected[k][0], problem.spread(z, k))
            slope[moving] += change @ pull
            curvature[np.ix_(moving, moving)] += (change * information) @ change.T
        return slope, curvature

    def _of_the_prior(self, nudge: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        problem = self._problem
        middle = np.clip(self.z, problem.low + nudge, problem.high - nudge)
        below, here, above = problem.log_beliefs(middle + np.outer([-1, 0, 1], nudge))
        slope, curvature = (above - below) / (2 * nudge), np.diag(np.maximum(2 * here - above - below, 0) / nudge**2)
        for knots, wander in zip(problem.knots, self.wanders, strict=True):
            steps = np.diff(np.eye(len(self.z))[knots], axis=0) / wander
            slope, curvature = slope - steps.T @ (steps @ self.z), curvature + steps.T @ steps
        return slope, curvature

    def _steps(self, slope: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        """Where steps of more and more damping end. An unknown that presses on its bound stays there."""
        problem, z = self._problem, self.z
        pressing = ((z <= problem.low) & (slope < 0)) | ((z >= problem.high) & (slope > 0))
        free, points = self._moving[~pressing[self._moving]], np.tile(z, (len(_DAMPINGS), 1))
        if len(free) and np.isfinite(curvature).all() and np.isfinite(slope).all():
            unit = self._unit[free]
            sizes, ways = np.linalg.eigh(curvature[np.ix_(free, free)] * np.outer(unit, unit))
            damped = np.maximum(sizes, 0) + 1e-3 + _DAMPINGS[:, None] * max(sizes[-1], 1e-3)
            steps = (ways.T @ (slope[free] * unit) / damped) @ ways.T
            points[:, free] += unit * steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True) / 1.5, 1)
        return np.clip(points, problem.low, problem.high)

    def settle_wanders(self) -> float:
        """Towards those that make the data most likely, by MacKay's rule. Returns the largest relative change."""
        problem, change = self._problem, 0.0
        for k, (walk, usual) in enumerate(zip(problem.walks, usual_wanders(problem), strict=True)):
            if walk.wander is None:
                steps = np.diff(np.eye(len(self.z))[problem.knots[k]], axis=0)
                told = len(steps) - np.trace(steps @ self.covariance @ steps.T) / self.wanders[k] ** 2
                new = np.sqrt((np.sum((steps @ self.z) ** 2) + _ITS_WEIGHT * usual**2) / (max(told, 0) + _ITS_WEIGHT))
                if abs(np.log(new / self.wanders[k])) > 0.02:
                    change, self.wanders[k] = max(change, abs(np.log(new / self.wanders[k]))), float(new)
        return change


def _inverse(matrix: np.ndarray) -> np.ndarray:
    matrix = np.nan_to_num(matrix, posinf=1e300)
    scale = np.sqrt(np.diag(matrix))
    sizes, ways = np.linalg.eigh(matrix / np.outer(scale, scale))
    return (ways / np.maximum(sizes, 1e-13)) @ ways.T / np.outer(scale, scale)

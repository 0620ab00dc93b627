"""A smooth front on a grid, followed along a ray from its focus to within a small part of a cell."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from epifront._theory.front_arrivals import Arrivals
from epifront._theory.front_track import Track, in_numbers

if TYPE_CHECKING:
    from xarray import Dataset

_CLEARANCE = 4  # decay lengths, from which a wall no longer moves a front


def along_a_ray(result: Dataset, arrivals: Arrivals, heading: np.ndarray | None, decay: float | None) -> Track | None:
    """With no ``heading``, along the fastest; or if several are as fast, along the one with the most room."""
    rays = _Rays(result, arrivals, decay)
    if not rays.curved.any():
        return None
    if heading is not None and (across := np.linalg.norm(heading * rays.curved)) > 0.1:
        return rays.track(heading * rays.curved / across)
    headings = np.ones((1, 1)) if arrivals.axes == "r" else _headings(rays.curved)
    tracks = [track for each in headings if (track := rays.track(each))]
    if not tracks:
        return None
    farthest = max(track.distances[-1] for track in tracks)
    tracks = [track for track in tracks if track.distances[-1] >= 0.4 * farthest]
    reached = np.nan_to_num([track.at(min(each.free_until for each in tracks) + np.zeros(1))[0] for track in tracks])
    fastest = itertools.compress(tracks, reached >= 0.995 * reached.max())
    return max(fastest, key=lambda track: round(track.distances[-1] / farthest, 3))


def _headings(curved: np.ndarray) -> np.ndarray:
    """Unit vectors all round within these axes, the axes themselves first."""
    count = int(curved.sum())
    most = (1, 16, 5)[count - 1]
    steps = np.array(list(itertools.product(range(most, -most - 1, -1), repeat=count)))
    steps = steps[np.abs(steps).max(axis=1) == most]
    steps = steps[np.argsort(np.abs(steps).sum(axis=1), kind="stable")]
    return steps / np.linalg.norm(steps, axis=1, keepdims=True) @ np.eye(len(curved))[curved]


def _free_run(times: np.ndarray, doubt: float) -> tuple[int, int]:
    """The samples up to where another front comes the other way; or those beyond its focus, if they are far more."""
    if not (met := times < np.fmax.accumulate(times) - doubt).any():
        return 0, len(times)
    stop = int(np.nanargmax(times[: met.argmax()])) + 1
    focus = stop + int(np.nanargmin(times[stop:]))
    low, high = (focus + each for each in _free_run(times[focus:], doubt))
    return (low, high) if np.isfinite(times[low:high]).sum() > 2 * np.isfinite(times[:stop]).sum() else (0, stop)


class _Rays:
    """Points are in cells, counted from the first cell's centre."""

    def __init__(self, result: Dataset, arrivals: Arrivals, decay: float | None) -> None:
        self._arrivals, self._times, self._decay = arrivals, arrivals.times[0], decay
        centres = [result[axis].values for axis in arrivals.axes]
        self._cells = np.array(self._times.shape)
        self._spacing = np.array([np.ptp(each) / (len(each) - 1) if len(each) > 1 else 1.0 for each in centres])
        people = result["population"].variable.isel(group=0, missing_dims="ignore")
        self._inside = np.isfinite(people.compute().transpose(*arrivals.axes).values)
        self._span = float(np.nanmax(self._times)) - arrivals.first
        self._origin, self.curved = self._focus()

    def _focus(self) -> tuple[np.ndarray, np.ndarray]:
        """Its centre, which is on a wall that it touches, and the axes along which the front is not flat."""
        from scipy.ndimage import find_objects, label

        def box(delay: float) -> tuple[np.ndarray, np.ndarray]:
            patches = label(onsets <= onsets[earliest] + delay * self._span)[0]
            sides = find_objects((patches == patches[earliest]).astype(np.int8))[0]
            return np.array([side.start for side in sides]), np.array([side.stop for side in sides])

        onsets = self._arrivals.onsets[0]
        earliest = np.unravel_index(np.nanargmin(onsets), onsets.shape)
        low, high = box(1e-9)
        at_low, at_high = low == 0, high == self._cells
        origin = np.where(at_low == at_high, (low + high) / 2, np.where(at_low, 0, self._cells)) - 0.5
        low, high = box(0.01)
        reached, axes = np.isfinite(self._times), range(len(origin))
        covered = [np.flatnonzero(reached.any(axis=tuple(k for k in axes if k != axis))) for axis in axes]
        reach = np.array([np.abs(each - at).max() for each, at in zip(covered, origin, strict=True)]) * self._spacing
        channel = (np.array([len(each) for each in covered]) == self._cells) & (reach < reach.max() / 4)
        return origin, (high - low < self._cells) & ~channel

    def track(self, heading: np.ndarray) -> Track | None:
        from scipy.ndimage import map_coordinates

        step = 1 / np.linalg.norm(heading / self._spacing)
        distances = step * np.arange(np.linalg.norm(self._cells) + 2)
        points = self._origin[:, None] + np.outer(heading / self._spacing, distances)
        within = (np.abs(points.T - (self._cells - 1) / 2) <= self._cells / 2 + 1e-9).all(axis=1)
        within &= map_coordinates(self._inside, points, order=0, mode="nearest")
        if not (count := int(within.argmin())):
            return None
        times = map_coordinates(self._times, points[:, :count], order=1, mode="nearest")
        outputs = self._arrivals.outputs
        doubt = 0.02 * self._span + np.diff(outputs).max(initial=0) * self._arrivals.from_outputs
        start, stop = _free_run(times, doubt)
        room, known = distances[stop - 1], start + np.flatnonzero(np.isfinite(times[start:stop]))
        if len(known) < 4:
            return None
        times, distances = np.minimum.accumulate(times[known][::-1])[::-1], distances[known]
        pace = (times[-1] - times[-3]) / (distances[-1] - distances[-3])
        if distances[-1] < room and 0 < outputs[-1] - times[-1] < 3 * step * pace:  # the run ends between two cells
            distances = np.r_[distances, distances[-1] + (outputs[-1] - times[-1]) / pace]
            times = np.r_[times, outputs[-1]]
        free = room - (min(max(_CLEARANCE / self._decay, 2 * step), room / 4) if self._decay else room / 10)
        if self._arrivals.axes == "r":
            return Track(times, distances, free, 2 * step, 2, "along the radius")
        shape = "a plane front" if self.curved.sum() == 1 else "a front from a focus"
        meaning = f"as {shape} in the direction {in_numbers(heading)}"
        return Track(times, distances, free, 2 * step, int(self.curved.sum()), meaning)

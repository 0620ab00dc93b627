"""Weighted sums of whole states, and the measure of a step's error that is taken along with the last of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epifront._graph.quantity import everywhere
from epifront._native import memory
from epifront._native.kernel import kernel
from epifront._native.lanes import absolute, flushed, higher, highest_of, load, splat, store, sum_of
from epifront._native.memory import PART, WIDTH
from epifront._native.schedule import Phase
from epifront._system.system import System

_POINTWISE = 30.0  # times the tolerance, at any one site
_FLEETING = 30.0  # times the tolerance, for a row that forgets its errors
_FAINT = 1e-3  # of a row's peak: below it, a site's error is measured against this
_RARE = 1e-9  # of all the infected: below it, a row's error is measured against this
_ROUND_OFF = 1e-15  # of all people: negative values that sum to less are set to 0


@kernel
def _blend(part: int, sites: int, base: np.ndarray, terms: tuple, result: np.ndarray) -> None:
    at, weights, relative = terms
    for row in range(len(base)):
        first = row * base.shape[1] + part * PART
        for i in range(first, first + min(PART, sites - part * PART), WIDTH):
            value = load(base, i)
            origin = splat(relative) * value
            for term in range(len(at)):
                value = value + splat(weights[0, term]) * (load(at[term], i) - origin)
            store(result, i, flushed(value))


@kernel
def _blend_and_measure(
    part: int, sites: int, base: np.ndarray, terms: tuple, result: np.ndarray, scales: tuple, found: np.ndarray
) -> None:
    at, weights, relative = terms
    volume, faint, lowest = scales
    zero = splat(0.0)
    for row in range(len(base)):
        errors = size = change = negative = peak = worst = zero
        floor, least = splat(faint[row]), splat(lowest)
        for site in range(part * PART, min(part * PART + PART, sites), WIDTH):
            i = row * base.shape[1] + site
            old = load(base, i)
            origin, rise, error = splat(relative) * old, zero, zero
            for term in range(len(at)):
                difference = load(at[term], i) - origin
                rise = rise + splat(weights[0, term]) * difference
                error = error + splat(weights[1, term]) * difference
            new, cell = flushed(old + rise), load(volume, site)
            store(result, i, higher(least, new))
            errors = errors + cell * absolute(error)
            size = size + cell * absolute(new)
            change = change + cell * absolute(rise)
            negative = negative + cell * higher(-new, zero)
            peak = higher(absolute(new), peak)
            worst = higher(absolute(error) / (higher(absolute(old), absolute(new)) + floor), worst)
        found[part, row, 0], found[part, row, 1] = sum_of(errors), sum_of(size)
        found[part, row, 2], found[part, row, 3] = sum_of(change), sum_of(negative)
        found[part, row, 4], found[part, row, 5] = highest_of(peak), highest_of(worst)


def _terms(states: Sequence[np.ndarray], weights: np.ndarray, *, relative: bool) -> tuple:
    return memory.addresses(states), weights, float(relative)


def blend(
    sites: int,
    base: np.ndarray,
    states: Sequence[np.ndarray],
    weights: Sequence[float] | np.ndarray,
    result: np.ndarray,
    *,
    relative: bool,
) -> Phase:
    """base + Σ weight × state, or if ``relative`` base + Σ weight × (state − base).

    An array of weights is read when the phase runs.
    """
    terms = _terms(states, np.atleast_2d(np.asarray(weights, float)), relative=relative)
    return (_blend.over(memory.parts(sites), sites, base, terms, result, keep=states, reach=0),)


class Verdict(NamedTuple):
    error: float
    """Relative; not finite if the step went astray."""
    change: float
    """The largest relative change of a row."""
    negative: bool
    """Whether there are negative people beyond round-off."""
    dip: float = 0.0
    """The largest share of a row that is negative."""


class Gauge:
    """Each row of people is held to the tolerance in its sum over the sites, and more loosely at each site.

    So a few infected are followed as closely as many. With ``clip``, negative values are measured and then set to 0.
    """

    def __init__(self, system: System, state: np.ndarray, *, clip: bool) -> None:
        self._sites, self._people = system.space.sites, system.disease.row_count
        self._infected = np.isin(np.arange(self._people), system.disease.rows_of(system.disease.infected))
        self._faint = np.full(self._people, np.inf)
        self.fleeting = np.zeros(self._people, bool)
        """The rows that empty many times in a step. Their errors do not build up, and so count for less."""
        self._scales = everywhere(system.space.volume).array(self._sites), self._faint, 0.0 if clip else -np.inf
        self._found = np.zeros((memory.parts(self._sites), self._people, 6))
        self.look(state)

    def phase(
        self, old: np.ndarray, states: Sequence[np.ndarray], weights: np.ndarray, result: np.ndarray, *, relative: bool
    ) -> Phase:
        """As ``blend`` with the first row of ``weights``; the second gives the error."""
        people, parts, terms = self._people, len(self._found), _terms(states, weights, relative=relative)
        arguments = self._sites, old[:people], terms, result, self._scales, self._found
        rest = blend(
            self._sites, old[people:], [each[people:] for each in states], weights, result[people:], relative=relative
        )
        return _blend_and_measure.over(parts, *arguments, keep=states, reach=0), *rest

    def look(self, state: np.ndarray) -> None:
        """Take the scales from a state that no step has made."""
        people = np.abs(state[: self._people])
        self._last = (people * self._scales[0]).sum(axis=1), people.max(axis=1)
        self.accept()

    def verdict(self) -> Verdict:
        found = self._found
        errors, sizes, changes, negatives = found[..., :4].sum(axis=0).T
        peaks, worst = found[..., 4:].max(axis=0).T
        if not np.isfinite(everyone := sizes.sum()):
            return Verdict(np.inf, np.inf, negative=False)
        self._last, scales = (sizes, peaks), np.maximum(sizes, self.sizes)
        scales += _RARE * scales[self._infected].sum() + 1e-12 * everyone * ~self._infected + 1e-80
        error = (np.maximum(errors / scales, worst / _POINTWISE) / np.where(self.fleeting, _FLEETING, 1)).max()
        return Verdict(
            float(error),
            float((changes / scales).max()),
            bool(negatives.sum() > _ROUND_OFF * everyone),
            float((negatives / scales).max()),
        )

    def negative(self) -> bool:
        """The same as in a verdict, without taking the values for those of a step."""
        _, everyone, _, negatives = self._found[..., :4].sum(axis=(0, 1))
        return bool(negatives > _ROUND_OFF * everyone)

    def accept(self) -> None:
        self.sizes, peaks = self._last
        floors = _FAINT * peaks + _RARE * peaks[self._infected].max() + 1e-12 * peaks.max() * ~self._infected + 1e-80
        self._faint[:] = np.where(peaks > 0, floors, np.inf)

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
from epifront._native.program import Program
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


@kernel
def _judge(
    part: int, found: np.ndarray, kinds: tuple, sizes: np.ndarray, rows: np.ndarray, verdict: np.ndarray
) -> None:
    """``rows`` gets what the parts found, joined, and below that the floors for the next step."""
    infected, fleeting = kinds
    everyone = negative = all_infected = highest = highest_infected = astray = 0.0
    for row in range(len(sizes)):
        for column in range(6):
            joined = 0.0
            for each in range(len(found)):
                joined = joined + found[each, row, column] if column < 4 else max(joined, found[each, row, column])
            rows[column, row] = joined
        everyone, negative, astray = everyone + rows[1, row], negative + rows[3, row], astray + rows[0, row]
        all_infected += infected[row] * max(rows[1, row], sizes[row])
        highest, highest_infected = max(highest, rows[4, row]), max(highest_infected, infected[row] * rows[4, row])
    error = change = dip = 0.0
    for row in range(len(sizes)):
        healthy = 1e-12 * (1 - infected[row])
        scale = max(rows[1, row], sizes[row]) + _RARE * all_infected + healthy * everyone + 1e-80
        error = max(error, max(rows[0, row] / scale, rows[5, row] / _POINTWISE) / (_FLEETING if fleeting[row] else 1.0))
        change, dip = max(change, rows[2, row] / scale), max(dip, rows[3, row] / scale)
        floor = _FAINT * rows[4, row] + _RARE * highest_infected + healthy * highest + 1e-80
        rows[6, row] = floor if rows[4, row] > 0 else np.inf
    is_finite = everyone + astray < np.inf
    verdict[0], verdict[1] = error if is_finite else np.inf, change if is_finite else np.inf
    verdict[2], verdict[3] = is_finite and negative > _ROUND_OFF * everyone, dip if is_finite else 0.0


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
        infected = np.isin(np.arange(self._people), system.disease.rows_of(system.disease.infected)).astype(float)
        self._faint, self.sizes = np.full(self._people, np.inf), np.zeros(self._people)
        self.fleeting = np.zeros(self._people)
        """1 for the rows that empty many times in a step. Their errors do not build up, and so count for less."""
        self._scales = everywhere(system.space.volume).array(self._sites), self._faint, 0.0 if clip else -np.inf
        self._found = np.zeros((memory.parts(self._sites), self._people, 6))
        self._rows, self._verdict = np.zeros((7, self._people)), np.zeros(4)
        arguments = self._found, (infected, self.fleeting), self.sizes, self._rows, self._verdict
        self._judging = Program([(_judge.over(1, *arguments),)])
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
        self._found[:] = 0
        self._found[0, :, 1], self._found[0, :, 4] = (people * self._scales[0]).sum(axis=1), people.max(axis=1)
        self.verdict()
        self.accept()

    def verdict(self) -> Verdict:
        """On the state that was made last."""
        self._judging.run()
        self._last = self._rows[1::5].copy()
        error, change, negative, dip = self._verdict.tolist()
        return Verdict(error, change, bool(negative), dip)

    def negative(self) -> bool:
        """The same as in a verdict, without taking the values for those of a step."""
        self._judging.run()
        return bool(self._verdict[2])

    def accept(self) -> None:
        self.sizes[:], self._faint[:] = self._last

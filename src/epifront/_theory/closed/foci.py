"""Odds that start as a sum of Gaussians, and stay one: Rassadin's (36) and (40)."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from epifront._faults import Faults, InputError
from epifront._theory.closed.arguments import number, vector
from epifront._theory.closed.heat import diffuse
from epifront._theory.closed.odds import initial_correction, saturation

_REACH = 5.5  # widths, at which a focus is down to 1e-13
_SAMPLES = np.linspace(-_REACH, _REACH, 67)


class _Focus(NamedTuple):
    at: np.ndarray
    width: float
    odds: float


class Foci:
    """ψ = Σ odds · exp(−|x − at|² / width²) at the start."""

    def __init__(self, given: Sequence[Mapping[str, Any]], dimensions: int) -> None:
        self._foci = sorted(_read(given, dimensions), key=lambda focus: -focus.width)
        self.width = self._foci[-1].width
        highest = np.exp(self.logarithm(np.transpose([focus.at for focus in self._foci]), 0).max())
        self.doubts = saturation(float(highest / (1 + highest)))

    def logarithm(self, points: np.ndarray, variance: float) -> np.ndarray:
        return functools.reduce(np.logaddexp, (term for term, _ in self._terms(points, variance)))

    def first_order(self, points: np.ndarray, variance: float) -> tuple[np.ndarray, np.ndarray]:
        whole = self.logarithm(points, variance)
        slope = sum(np.exp(term - whole) * own for term, own in self._terms(points, variance))
        correction = sum(diffuse(field, axes, points, variance) for axes, field in self._corrections)
        return np.asarray(correction), np.square(slope).sum(axis=0)

    def _terms(self, points: np.ndarray, variance: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each focus's ln ψ, with its gradient."""
        for at, width, odds in self._foci:
            offset, squared = points - at[:, None], width**2 + 2 * variance
            height = np.log(odds) - len(at) / 2 * np.log(squared / width**2)
            yield height - (offset**2).sum(axis=0) / squared, -2 * offset / squared

    @functools.cached_property
    def _corrections(self) -> list[tuple[list[np.ndarray], np.ndarray]]:
        """What each focus adds to the initial W of the wider ones, on a grid of its own scale."""
        found = []
        for count, focus in enumerate(self._foci, start=1):
            axes = [centre + focus.width * _SAMPLES for centre in focus.at]
            mesh = np.array(np.meshgrid(*axes, indexing="ij"))
            odds, gradient = np.zeros(mesh.shape[1:]), np.zeros(mesh.shape)
            for other in self._foci[:count]:
                if other is focus:
                    without = initial_correction(odds, gradient)
                if np.abs(other.at - focus.at).max() < _REACH * (other.width + focus.width):
                    offset = (mesh.T - other.at).T / other.width
                    own = other.odds * np.exp(-(offset**2).sum(axis=0))
                    odds, gradient = odds + own, gradient - 2 * offset * own / other.width
            found.append((axes, initial_correction(odds, gradient) - without))
        return found


def _read(given: Sequence[Mapping[str, Any]], dimensions: int) -> list[_Focus]:
    example = str({"at": [0] * dimensions, "width": 10, "odds": 0.3})
    if not isinstance(given, list | tuple) or not given:
        raise InputError(f"foci is {given!r:.60}; give a list such as [{example}]")
    faults, foci = Faults(), []
    for index, each in enumerate(given):
        with faults.at("foci", index):
            if not isinstance(each, Mapping) or set(each) != set(_Focus._fields):
                raise InputError(f"is {each!r:.60}; give at, width and odds, as in {example}")
            width, odds = (number(name, each[name], above=0) for name in ("width", "odds"))
            foci.append(_Focus(vector("at", each["at"], dimensions), width, odds))
    faults.refuse()
    return foci

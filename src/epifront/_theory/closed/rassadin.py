"""Rassadin's asymptotic solution of the SIS model with drift and diffusion, and its first-order term."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epifront._faults import InputError, ResultWarning
from epifront._theory.closed.arguments import common_shape, coordinates, number, numbers, vector
from epifront._theory.closed.drift import Velocity, displacement
from epifront._theory.closed.foci import Foci
from epifront._theory.closed.odds import Odds
from epifront._theory.closed.sampled import Sampled, grid_around, read_grid, sample

_MOST_EPS = 0.1
_MOST_EPS_TAU = (0.1, 0.5)  # by order: where the error is about a tenth of the endemic level


def rassadin_sis(
    t: ArrayLike,
    x: ArrayLike,
    y: ArrayLike | None = None,
    z: ArrayLike | None = None,
    *,
    transmission_rate: float,
    recovery_rate: float,
    diffusion: float,
    population: float = 1.0,
    velocity: Velocity = 0.0,
    foci: Sequence[Mapping[str, Any]] | None = None,
    initial: ArrayLike | Callable[..., ArrayLike] | None = None,
    grid: Sequence[ArrayLike] | None = None,
    order: int = 0,
    half_width: ArrayLike | None = None,
) -> np.ndarray:
    """The density of the infected in an SIS epidemic from a wide, smooth start: Rassadin's (32), (36) and (40).

    It solves I_t + V(t) · ∇I = D ∇²I + β (N − I) I − γ I for small ε = D / (k L²), where k = β N − γ and L is the
    width of the initial data. With u = I β / k, the share of the endemic level, and in the frame of the drift:

        u = ψ / (ψ + exp(−k t)),   ψ_t = D ∇²ψ,   ψ = u / (1 − u) at the start

    This is never too low, and errs by about ε k t. ``order=1`` leaves an error of order ε², by adding

        (D / k) u (1 − u) [W / ψ + 2 |∇ ln ψ|² ln(1 − u)],   W_t = D ∇²W,   W = 2 |∇ψ|² ln(1 + ψ) / ψ at the start

    ``t`` is in days. ``population`` N is a density, ``transmission_rate`` β is per day and unit of density,
    ``recovery_rate`` γ per day and ``diffusion`` D in length² a day. ``velocity`` V is in length a day, by axis:
    constant, or a function of one time. The start is one of:

    - ``foci``, such as ``[{"at": [0, 0], "width": 10, "odds": 0.3}]``: ψ = Σ odds · exp(−|x − at|² / width²).
    - ``initial``, the density of the infected: a function of arrays x, y, z, or an array by (z, y, x) on
      ``grid=[x, y, z]``, a regular axis each. Nobody starts infected beyond a grid. A function needs none.

    A ``ResultWarning`` says when ε or ε k t is not small, when u starts near 1, and, if the population only fills a
    square of this ``half_width``, when the epidemic nears its edge.
    """
    time, position = numbers("t", t, least=0), coordinates(x, y, z)
    shape, dimensions = common_shape([time, *position]), len(position)
    beta, people = number("transmission_rate", transmission_rate, above=0), number("population", population, above=0)
    gamma, diffusion = number("recovery_rate", recovery_rate, least=0), number("diffusion", diffusion, above=0)
    edges = None if half_width is None else vector("half_width", half_width, dimensions, above=0)
    if (growth := beta * people - gamma) <= 0:
        found = f"transmission_rate × population is {beta * people:g}, so the infection dies out"
        raise InputError(f"{found}; give more than the recovery_rate, {gamma:g}")
    if order not in (0, 1):
        raise InputError(f"order is {order!r}; give 0 or 1")
    if (foci is None) == (initial is None):
        raise InputError("foci and initial each say where the infected start; give one of them")
    if foci is not None and grid is not None:
        raise InputError("grid is for initial, and has no effect on foci; leave it out")
    if initial is not None and grid is None and not callable(initial):
        raise InputError("initial is an array with no coordinates; give grid, as in grid=[x, y]")
    if not math.prod(shape):
        return np.zeros(shape)

    carried = zip(position, displacement(velocity, time, dimensions), strict=True)
    points = np.array([np.broadcast_to(along - shift, shape).ravel() for along, shift in carried])
    endemic, area, tau = growth / beta, diffusion / growth, growth * float(time.max())
    odds: Odds
    if foci is not None:
        odds = Foci(foci, dimensions)
    else:
        reach = math.sqrt(area) * (4 + math.sqrt(4 * tau * (tau + 30)))  # from farther comes less than exp(−30)
        axes = grid_around(points, reach, math.sqrt(area) / 2) if grid is None else read_grid(grid, dimensions)
        odds = Sampled(sample(initial, axes, people) / endemic, axes, whole=grid is not None)
    for doubt in (*odds.doubts, *_doubts(odds, area, tau, int(order), edges)):
        warnings.warn(doubt, ResultWarning, stacklevel=2)

    times, shares = np.broadcast_to(time, shape).ravel(), np.empty(points.shape[1])
    by_time = np.argsort(times, kind="stable")
    for chosen in np.split(by_time, np.flatnonzero(np.diff(times[by_time])) + 1):
        shares[chosen] = _share(odds, points[:, chosen], area, growth * times[chosen[0]], order)
    return endemic * shares.reshape(shape)


def _share(odds: Odds, points: np.ndarray, area: float, tau: float, order: int) -> np.ndarray:
    """u at τ = k t, where ``area`` is D / k."""
    from scipy.special import expit

    logarithm = odds.logarithm(points, 2 * area * tau)
    share = expit(tau + logarithm)
    if not order:
        return share
    correction, steepness = odds.first_order(points, 2 * area * tau)
    chi = correction * np.exp(-np.maximum(logarithm, -700))
    return share * (1 + area * expit(-tau - logarithm) * (chi - 2 * steepness * np.logaddexp(0, tau + logarithm)))


def _doubts(odds: Odds, area: float, tau: float, order: int, edges: np.ndarray | None) -> Iterator[str]:
    if (eps := area / odds.width**2) > _MOST_EPS:
        found = f"The initial data are {odds.width:.3g} wide, against a front's own scale of {math.sqrt(area):.3g}"
        yield f"{found}: ε = {eps:.3g}, and the solution needs it below {_MOST_EPS:g}."
    if eps * tau > (most := _MOST_EPS_TAU[order]) * (1 + 1e-9):
        found = f"ε k t reaches {eps * tau:.3g}, and order {order} needs it below {most:g}"
        yield f"{found}: at the front, the error may pass a tenth of the endemic level."
    if edges is not None and _nears(odds, edges - 3.3 * math.sqrt(area * tau), area, tau):
        yield "The epidemic nears the edge of the populated square, where the population is no longer even."


def _nears(odds: Odds, edges: np.ndarray, area: float, tau: float) -> bool:
    """Whether u reaches a hundredth on the faces of this box, within which N has lost less than a hundredth."""
    if (edges <= 0).any():
        return True
    for across in range(len(edges)):
        axes = [np.linspace(-edge, edge, 2 if axis == across else 201) for axis, edge in enumerate(edges)]
        if _share(odds, np.reshape(np.meshgrid(*axes), (len(edges), -1)), area, tau, 0).max() > 0.01:
            return True
    return False

"""Sosnina's question: which travel rates let one place's outbreak grow at the start while all others shrink?"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from epifront._faults import Fault, InputError
from epifront._scenario.schema import Scenario
from epifront._theory.travel_answer import TravelLimits, in_words
from epifront._theory.travel_growth import Growth
from epifront._theory.travel_programme import Programme

if TYPE_CHECKING:
    from xarray import DataArray

_ALL_INTERVALS = 1000  # rates; each interval is a programme over all of them
_SOME_INTERVALS = 12_000


def travel_limits(scenario: Scenario, *, first: str | None = None, symmetric: bool = True) -> TravelLimits:
    """The daily travel rates, each from 0 to 1, with which the infected grow in ``first`` and shrink elsewhere.

    This is Sosnina's condition (3), at the start and before any measure. ``first`` is by default the place with the
    most infected. A place with none cannot shrink, and must stay free. ``symmetric`` makes both ways' rates equal.
    """
    if scenario.space.kind != "places":
        problem = f'is "{scenario.space.kind}", but travel is between places; give "places"'
        raise InputError(Fault(problem, ("space", "kind")))
    growth = Growth(scenario)
    ids, count = growth.ids, len(growth.ids)
    if not growth.infected.any():
        raise InputError("nobody is infected at the start; add an outbreak, or infected people under [initial]")
    leader = int(growth.infected.argmax()) if first is None else ids.find(first)
    origins, destinations = np.triu_indices(count, 1) if symmetric else np.nonzero(~np.eye(count, dtype=bool))
    signs, free = np.where(np.arange(count) == leader, 1, -1), (growth.infected == 0) & (np.arange(count) != leader)
    slopes = growth.slopes(origins, destinations, both_ways=symmetric)
    programme = Programme(signs * growth.at_rest, slopes.multiply(signs[:, None]), strict=~free)

    names, notes = dict(zip(ids.ids, ids.names, strict=True)), []
    if free.any():
        places = in_words([ids.names[place] for place in np.flatnonzero(free)])
        notes.append(f"Nobody starts infected in {places}. No number can shrink there, so it must only stay 0.")
    if not programme.possible:
        reason = _reason(programme, ids.names, leader, free)
        return TravelLimits(
            ids.ids[leader], names, symmetric, False, programme.margin, reason=reason, notes=tuple(notes)
        )

    def labelled(rates: np.ndarray, meaning: str) -> DataArray:
        import xarray as xr

        matrix = np.zeros((count, count))
        matrix[origins, destinations] = rates
        labels = {"origin": list(ids.ids), "destination": list(ids.ids)}
        attributes = {"long_name": meaning, "units": "day-1"}
        return xr.DataArray(matrix + matrix.T * symmetric, labels, tuple(labels), attrs=attributes)

    wanted = np.full(len(origins), len(origins) <= _ALL_INTERVALS)
    wanted |= ((origins == leader) | (destinations == leader)) & (len(origins) <= _SOME_INTERVALS)
    if not wanted.all():
        kept = f"only those to and from {ids.names[leader]} have their intervals" if wanted.any() else "none has one"
        notes.append(f"{len(origins):,} rates are too many for an interval each, so {kept}.")
    low, high = programme.intervals(wanted)
    return TravelLimits(
        ids.ids[leader],
        names,
        symmetric,
        True,
        programme.margin,
        labelled(low, "the lower limit of each rate"),
        labelled(high, "the upper limit of each rate"),
        labelled(programme.inner_point(), "rates that meet the condition"),
        notes=tuple(notes),
    )


def _reason(programme: Programme, names: tuple[str, ...], leader: int, free: np.ndarray) -> str:
    """One place that fails alone, if there is one; or else a sum over places that no travel can make right."""
    best = programme.best_alone
    failing = np.flatnonzero(np.where(free, best < 0, best <= 0))
    if len(failing):
        place = leader if leader in failing else failing[best[failing].argmin()]
        right, wrong = ("grow", "shrink") if place == leader else ("stay at 0" if free[place] else "shrink", "grow")
        found = f"the infected of {names[place]} cannot {right}"
        found += f": they {wrong} by at least {-best[place]:.6g} a day" if best[place] else ""
        also = [names[each] for each in failing if each != place]
        return f"Whatever the travel, {found}." + (f" It also fails in {in_words(also)}." if also else "")
    weights = programme.weights
    others = [place for place in np.argsort(-weights, kind="stable") if weights[place] > 0 and place != leader]
    terms = in_words([f"{weights[place]:.4g} × that of {names[place]}" for place in others])
    own = f", less {weights[leader]:.4g} × that of {names[leader]}," * bool(weights[leader])
    places = in_words([names[place] for place in [leader] * bool(own) + others])
    return (
        f"Travel that helps one of {places} harms another. Take each place's daily growth in infected: whatever the "
        f"travel, {'the sum of ' * (len(others) > 1)}{terms}{own} is at least {max(0, -programme.margin):.6g}, "
        "and the condition needs it below 0."
    )

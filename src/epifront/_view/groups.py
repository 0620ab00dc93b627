"""How each group fared, over all sites."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .colours import INFECTIOUS, OVERALL
from .curves import Chart, median_curve, median_remark
from .ensemble import Ensemble, shown_runs
from .pooling import by_runs, kept
from .record import names, recorded

if TYPE_CHECKING:
    from xarray import Dataset


@dataclass(frozen=True)
class AttackRates:
    """A percentage for each group, NaN if it is empty; by chance the ``ranges`` are rows of low and high."""

    groups: list[str]
    values: np.ndarray
    ranges: np.ndarray | None
    remark: str


def group_chart(result: Dataset) -> Chart | None:
    """The infectious as a percentage of the living: a curve for each group, and last that of all together."""
    infectious = recorded(result, "infectious", [])
    if "group" not in result.dims or not infectious:
        return None
    compartments, shown = names(result, "compartment"), shown_runs(result)
    weights = np.array([np.isin(compartments, infectious), ~np.isin(compartments, recorded(result, "dead", []))], float)
    counts = np.concatenate([batch @ weights.T for batch in by_runs(result.variables["group_total"])])[shown]
    counts = np.concatenate([counts, counts.sum(axis=1, keepdims=True)], axis=1)
    shares = 100 * counts[..., 0] / np.where(counts[..., 1] > 0, counts[..., 1], np.inf)
    curves = [median_curve(name, INFECTIOUS, shares[:, index]) for index, name in enumerate(names(result, "group"))]
    overall = median_curve("all groups", OVERALL, shares[:, -1])
    return Chart("Infectious by group", "% of the group", [*curves, overall], median_remark(result))


def attack_rates(result: Dataset) -> AttackRates | None:
    source = kept(result, "attack_rate")
    if "group" not in result.dims or source is None or not recorded(result, "infections"):
        return None
    people = np.nan_to_num(next(by_runs(result.variables["population"])))
    if "r" in result.dims:  # a ring's area goes with its radius
        people = people * result["r"].values
    sites = tuple(range(2, people.ndim))
    infections = np.concatenate([np.nansum(batch * people, axis=sites) for batch in by_runs(source)])
    rates = 100 * infections / np.where(people.sum(axis=sites) > 0, people.sum(axis=sites), np.nan)
    groups, ensemble = names(result, "group"), Ensemble.of(result)
    if ensemble is None or len(rates) == 1:
        return AttackRates(groups, rates[0], None, f"Mean of all {ensemble.runs:,} runs." if ensemble else "")
    median, *ranges = np.quantile(rates[shown_runs(result)], [0.5, 0.05, 0.95], axis=0)
    return AttackRates(groups, median, np.array(ranges), f"Median and 90% range of {ensemble.basis}.")

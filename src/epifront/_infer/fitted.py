"""What a fit comes to: estimates, the data beside the model, and a posterior that ArviZ opens."""

from __future__ import annotations

import datetime as dt
import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epifront._infer.noise import Events
from epifront._infer.observing import Observer
from epifront._infer.problem import Problem
from epifront._infer.search import Posterior, Search
from epifront._scenario.schema import Scenario
from epifront._scenario.writing import with_values
from epifront._version import __version__

if TYPE_CHECKING:
    import xarray as xr


class Compared(NamedTuple):
    """One observer's values beside the model's."""

    observer: Observer
    best: np.ndarray
    residuals: np.ndarray
    expected: np.ndarray
    """By draw from the posterior."""
    replicas: np.ndarray
    """What might have been seen, by draw."""


@dataclass(frozen=True)
class Fitted:
    problem: Problem
    posterior: Posterior
    compared: list[Compared]

    @classmethod
    def by(cls, search: Search, draws: int) -> Fitted:
        problem, posterior = search.problem, search.posterior(draws)
        cells = sum(len(each.at) for each in problem.observers)
        some = posterior.some(int(np.clip(2e6 // cells, 100, 1000)) if problem.expect.quick else 40)
        z, random, compared = np.r_[posterior.peaks[0].z[None], some], np.random.default_rng(0), []
        for index, (observer, expected) in enumerate(zip(problem.observers, search.expected(z), strict=True)):
            noise, best, spread = observer.noise, expected[0], problem.spread(z, index) * np.ones((len(z), 1))
            ran = np.flatnonzero(np.isfinite(expected).all(axis=1))
            chosen = np.resize(ran[1:] if len(ran) > 1 else ran, max(len(z) - 1, min(1000, int(2e6 // cells))))
            if isinstance(noise, Events):
                compared.append(Compared(observer, best, np.zeros(0), expected[ran], np.zeros((0, len(best)))))
            else:
                replicas = noise.draw(random, expected[chosen], spread[chosen])
                compared.append(Compared(observer, best, noise.residuals(best, spread[0]), expected[ran], replicas))
        return cls(problem, posterior, compared)

    @property
    def best(self) -> np.ndarray:
        """A value that rests on a bound is exactly that."""
        beliefs = [each.belief for each in self.problem.unknowns]
        z, low, high = self.posterior.peaks[0].z, [each.low for each in beliefs], [each.high for each in beliefs]
        return np.where(z <= self.problem.low, low, np.where(z >= self.problem.high, high, self.problem.values(z)))

    @property
    def draws(self) -> np.ndarray:
        """In the stated units, by chain, draw and unknown."""
        return self.problem.values(self.posterior.z)

    @property
    def scenario(self) -> Scenario:
        return with_values(self.problem.scenario, dict(zip(self.problem.names, self.best, strict=False)))

    def estimates(self) -> dict[str, dict[str, Any]]:
        found: dict[str, dict[str, Any]] = {}
        levels = np.quantile(self.draws, [0.025, 0.5, 0.975], axis=(0, 1)).T.tolist()
        for k, (unknown, (low, median, high)) in enumerate(zip(self.problem.unknowns, levels, strict=True)):
            found[unknown.label] = own = {"best": float(self.best[k]), "low": low, "high": high, "median": median}
            if unknown.is_date and (origin := self.problem.system.timeline.origin):
                own["dates"] = {name: f"{origin + dt.timedelta(days=round(t)):%Y-%m-%d}" for name, t in own.items()}
            if self.posterior.convergence:
                figures = self.posterior.convergence[k]._asdict()
                own |= {name: value if np.isfinite(value) else None for name, value in figures.items()}
        return found

    def tree(self, warnings: list[str]) -> xr.DataTree:
        """In ArviZ's layout."""
        import xarray as xr

        draws, heights, along = self.draws, self.posterior.heights, ("chain", "draw")
        counted = {name: np.arange(size) for name, size in zip(along, draws.shape, strict=False)}
        variables = {
            each.name: (along, draws[..., k], {"prior": each.belief.words, "best": self.best[k]})
            for k, each in enumerate(self.problem.unknowns)
        }
        for name in variables.keys() - self.problem.names:  # only the scenario's own are drawn when it is run
            del variables[name][2]["best"]
        made = {"inference_library": "epifront", "inference_library_version": __version__}
        groups = {"posterior": xr.Dataset(variables, counted, made | {"warnings": json.dumps(warnings)})}
        if heights is not None:
            groups["sample_stats"] = xr.Dataset({"lp": (along, heights)}, counted, made)
        seen: dict[str, Any] = {}
        for number, each in enumerate(self.problem.observers, 1):
            row, labels = f"row_{number}", np.array(each.labels, str)[each.series]
            seen[f"seen_{number}"] = xr.DataArray(
                each.noise.seen,
                {f"t_{number}": (row, each.at), f"label_{number}": (row, labels)},
                row,
                attrs={"long_name": each.name},
            )
        return xr.DataTree.from_dict(groups | {"observed_data": xr.Dataset(seen, attrs=made)})

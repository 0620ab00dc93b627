"""When each intervention was in force, and where."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .clock import Clock
from .colours import measure_colour
from .fields import batches
from .record import names

if TYPE_CHECKING:
    from collections.abc import Sequence

    from xarray import Dataset

    from .pixels import Pixels


MOST_SHADES = 300


class Spell(NamedTuple):
    """From one switch to the next, over a ``share`` of the intervention's area. The last may be ``unfinished``."""

    start: float
    end: float
    share: float
    unfinished: bool


@dataclass(frozen=True)
class Measure:
    name: str
    colour: str
    spells: list[Spell]

    def shading(self) -> list[Spell]:
        """The spells to draw. Sites that switch one by one make thousands, so brief ones join the next."""
        if len(self.spells) <= MOST_SHADES:
            return self.spells
        brief = (self.spells[-1].end - self.spells[0].start) / MOST_SHADES
        shades = []
        for first, *rest in self.periods():
            shades.append(first)
            for spell in rest:
                last = shades[-1]
                if last.end - last.start >= brief:
                    shades.append(spell)
                    continue
                weight = (spell.end - spell.start) / (spell.end - last.start)
                shades[-1] = spell._replace(start=last.start, share=last.share + weight * (spell.share - last.share))
        return shades

    def periods(self) -> list[list[Spell]]:
        """The spells, grouped by each unbroken time in force."""
        periods: list[list[Spell]] = []
        for spell in self.spells:
            if periods and periods[-1][-1].end == spell.start and spell.end > spell.start:
                periods[-1].append(spell)
            else:
                periods.append([spell])
        return periods


def measures(result: Dataset) -> list[Measure]:
    end = float(Clock.of(result).t[-1])
    switched = np.array(names(result, "switch_intervention"))
    found = []
    for index, name in enumerate(names(result, "intervention")):
        spells = []
        if name in switched:
            times, shares = (result[key].values[switched == name] for key in ("switch_time", "switch_share"))
            order = np.argsort(times, kind="stable")
            starts = times[order].tolist()
            for start, stop, share in zip(starts, [*starts[1:], None], shares[order].tolist(), strict=True):
                if share > 0:
                    spells.append(Spell(start, max(start, end) if stop is None else stop, share, stop is None))
        found.append(Measure(name, measure_colour(index), spells))
    return found


def areas_in_force(result: Dataset, pixels: Pixels, index: int, outputs: Sequence[int]) -> np.ndarray | None:
    """The pixels where an intervention is in force at each of these outputs."""
    if "in_force" not in result:
        return None
    variable = result["in_force"].isel(intervention=index)
    return np.concatenate([pixels.greatest(batch > 0) for batch in batches(variable, pixels, outputs)]) & pixels.inside


def whole_area(result: Dataset, pixels: Pixels, index: int) -> np.ndarray | None:
    """The pixels where an intervention can apply."""
    if "intervention_area" not in result:
        return None
    return pixels.greatest(pixels.read(result["intervention_area"].isel(intervention=index)) > 0) & pixels.inside

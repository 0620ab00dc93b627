"""How far the built-in population is from WorldPop's, for Italy and Israel.

    python benchmarks/population.py FOLDER

FOLDER holds WorldPop's 1 km rasters of 2020 as ita.tif and isr.tif. Their pixels are placed by their centres,
without epifront's resampling. People whom WorldPop has beyond the map's border count against the estimate.
"""

from __future__ import annotations

import argparse
import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj
import rasterio

from epifront._data.maps import Map, draw_map

COUNTRIES = {"Italy": "ita.tif", "Israel": "isr.tif"}
CELL_SIZE = 5
BLOCKS = (5, 10, 20, 50)
_MARGIN = 20
"""Cells around the map, for the people beyond it."""


@dataclass(frozen=True)
class Comparison:
    estimate: np.ndarray
    truth: np.ndarray
    inside: np.ndarray

    @classmethod
    def of(cls, country: str, folder: Path) -> Comparison:
        drawn = draw_map(country, None, CELL_SIZE)
        truth = _binned(folder / COUNTRIES[country], drawn)
        return cls(np.pad(drawn.people, _MARGIN), truth, np.pad(drawn.inside, _MARGIN))

    def misplaced(self, block: int) -> np.ndarray:
        """Half the sum of absolute differences of shares, for each way to lay blocks of this many km on the cells."""
        difference = self.estimate / self.estimate.sum() - self.truth / self.truth.sum()
        side = block // CELL_SIZE
        rows, columns = np.indices(difference.shape)
        layouts = (
            (rows + up) // side * difference.shape[1] + (columns + across) // side
            for up, across in itertools.product(range(side), repeat=2)
        )
        return np.array([abs(np.bincount(blocks.ravel(), difference.ravel())).sum() / 2 for blocks in layouts])

    @property
    def empty_cells(self) -> int:
        """Cells of the map where WorldPop has people and the estimate has none."""
        return int((self.inside & (self.truth > 0) & (self.estimate == 0)).sum())

    @property
    def off_the_map(self) -> float:
        """The share of WorldPop's people in cells that the map takes for sea or abroad."""
        return float(self.truth[~self.inside].sum() / self.truth.sum())


def _binned(path: Path, drawn: Map) -> np.ndarray:
    with rasterio.open(path) as file:
        people = file.read(1, masked=True).filled(0).astype(float)
        rows, columns = np.nonzero(people)
        to_map = pyproj.Transformer.from_crs(file.crs.to_wkt(), drawn.grid_mapping()["crs_wkt"], always_xy=True)
        x, y = to_map.transform(*file.xy(rows, columns))
    edges = [at[0] + CELL_SIZE * (np.arange(-_MARGIN, len(at) + _MARGIN + 1) - 0.5) for at in (drawn.y, drawn.x)]
    binned = np.histogram2d(y, x, edges, weights=people[rows, columns])[0]
    assert np.isclose(binned.sum(), people.sum()), "the raster reaches beyond the margin"
    return binned


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for country in COUNTRIES:
        found = Comparison.of(country, folder)
        print(f"{country}: {found.estimate.sum():,.0f} people; WorldPop has {found.truth.sum():,.0f}")
        for block in BLOCKS:
            shares = found.misplaced(block)
            print(f"  in the wrong block of {block:2} km: {shares.mean():5.1%} (worst layout {shares.max():.1%})")
        print(f"  inhabited cells left empty: {found.empty_cells} of {found.inside.sum():,}")
        print(f"  WorldPop's people in cells off the map: {found.off_the_map:.1%}")


if __name__ == "__main__":
    main()

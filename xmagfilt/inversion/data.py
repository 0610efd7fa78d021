"""The data vector d: readings at their own places and heights, from stations or from a grid.

Tiles are cut from maps, so stations travel as maps too. Each cell has four slots, one for each of
its quarters, and the readings in a quarter are averaged: the mesh could not tell them apart.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import scipy

from ..sources import Points

#: What a slot holds. The row and column are offsets from the cell's centre.
SLOT = ("value", "upward", "row", "column", "deviation", "count")


def in_slots(
    shape: tuple[int, int], points: Points, values: np.ndarray, deviation: np.ndarray
) -> np.ndarray:
    """Readings on a grid as maps (`SLOT`, quarter, north, east). Empty ones are NaN."""
    halves = [np.floor(2 * at + 1).astype(int) for at in (points.row, points.column)]
    quarter = 2 * (halves[0] % 2) + halves[1] % 2
    cells = [half // 2 for half in halves]
    index = np.ravel_multi_index((quarter, *cells), (4, *shape), mode="clip")
    taken, slot, count = np.unique(index, return_inverse=True, return_counts=True)
    precision = np.bincount(slot, deviation**-2.0)
    fields = values, points.upward, points.row - cells[0], points.column - cells[1]
    means = [np.bincount(slot, each / deviation**2) / precision for each in fields]
    maps = np.full((len(SLOT), 4 * shape[0] * shape[1]), np.nan)
    maps[:, taken] = [*means, precision**-0.5, count]
    return maps.reshape(-1, 4, *shape)


@dataclass(frozen=True)
class Readings:
    """The data of one tile."""

    shape: tuple[int, ...]  #: of the tile
    points: Points
    values: np.ndarray
    #: Their standard deviations if those are known, or else numbers in proportion to them.
    deviation: np.ndarray
    count: np.ndarray  #: of the readings that each is the mean of

    @classmethod
    def of_grid(cls, values: np.ndarray, upward: np.ndarray, deviation: np.ndarray) -> Readings:
        at = np.nonzero(~np.isnan(values + upward + deviation))
        points = Points.at_nodes(upward + 0 * (values + deviation))
        return cls(
            values.shape, points, values[at].astype(float), deviation[at], np.ones(at[0].size)
        )

    @classmethod
    def of_slots(cls, maps: np.ndarray, gain: float) -> Readings:
        row, column, quarter = np.nonzero(~np.isnan(np.moveaxis(maps[0], 0, -1)))
        values, upward, north, east, deviation, count = maps[:, quarter, row, column]
        points = Points(row + north, column + east, upward + gain)
        return cls(maps.shape[-2:], points, values, deviation, count)

    @functools.cached_property
    def cells(self) -> tuple[np.ndarray, ...]:
        """The row and the column that each reading lies in."""
        places = zip((self.points.row, self.points.column), self.shape, strict=True)
        return tuple(np.rint(at).astype(int).clip(0, size - 1) for at, size in places)

    @functools.cached_property
    def planes(self) -> np.ndarray:
        """An orthonormal basis of the level and the slopes. Data along one line have only two."""
        offsets = [at - at.mean() for at in (self.points.row, self.points.column)]
        planes = np.array([np.ones(self.values.size), *offsets])
        sizes, mixes = np.linalg.eigh(np.einsum("in,jn", planes, planes))
        kept = sizes > 1e-10 * sizes[-1]
        return np.einsum("ik,in->kn", mixes[:, kept] / np.sqrt(sizes[kept]), planes)

    def detrended(self, values: np.ndarray) -> np.ndarray:
        """Values at the readings, less their least-squares plane."""
        values = values - values[0]
        return values - np.einsum("k,kn", np.einsum("kn,n", self.planes, values), self.planes)

    def sum_map(self, values: np.ndarray | None = None) -> np.ndarray:
        """The sum of `values` in each of the tile's cells, or else the number of readings."""
        index = np.ravel_multi_index(self.cells, self.shape)
        return np.bincount(index, values, np.prod(self.shape)).reshape(self.shape).astype(float)

    def local_mean(self, values: np.ndarray, width: float) -> np.ndarray:
        """A map of the mean of `values` in a Gaussian window of `width` cells. It is 0 far away."""
        total, count = (
            scipy.ndimage.gaussian_filter(self.sum_map(each), width, mode="constant")
            for each in (values, None)
        )
        return total / np.maximum(count, 1e-9)


def dot(first: np.ndarray, second: np.ndarray) -> float:
    """The sum of the products. BLAS would start threads for it, which cost more than they save."""
    return float(np.einsum("i,i", first.ravel(), second.ravel()))


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))

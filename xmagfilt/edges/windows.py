"""Moving windows on a tile with gaps: Gaussian means, and box sums and maxima.

The means are normalized convolutions (Knutsson and Westin 1993): G ∗ (m v) / G ∗ m, for the values
v and the mask m of known cells. They cost little more where a tile has no gaps.

Each cell's result comes from the same operations wherever its tile starts, so that chunks change
no bit of it. The running sums of SciPy's `uniform_filter` would not do that.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np
import scipy

from ..filters.stencils import Pair, gaussian

#: Gaussians are cut at this many standard deviations, which leaves out 0.3 % of their weight.
REACH = 3.0


class Smoother:
    """Gaussian means over the cells of a tile that are not `gaps`. Widths are in cells."""

    def __init__(self, gaps: np.ndarray, spacing: Pair, dtype: np.dtype) -> None:
        self._gaps, self._spacing, self._dtype = gaps, spacing, dtype
        self._covers: dict[float, np.ndarray] = {}

    def __call__(self, values: np.ndarray, width: float) -> np.ndarray:
        total = self._sum(np.where(self._gaps, 0, values) if self._gaps.any() else values, width)
        total /= self.cover(width)
        return total

    def cover(self, width: float) -> np.ndarray:
        """The share of each window's weight that lies on data. NaN if there is next to none."""
        if width not in self._covers:
            rows, columns = (
                scipy.ndimage.correlate1d(np.ones(size, self._dtype), weights, mode="constant")
                for size, weights in zip(self._gaps.shape, self._weights(width), strict=True)
            )
            cover = self._covers[width] = np.outer(rows, columns)
            if self._gaps.any():
                cover -= self._sum(self._gaps.astype(self._dtype), width)
                cover[cover < 1e-4] = np.nan
        return self._covers[width]

    def _weights(self, width: float) -> list[np.ndarray]:
        return gaussian(width, self._spacing, REACH)

    def _sum(self, values: np.ndarray, width: float) -> np.ndarray:
        for weights in self._weights(width):
            # Down the columns, and then turned: whole rows at a time are twice as fast as SciPy.
            padded = _padded(values, len(weights) // 2)
            windows = np.lib.stride_tricks.sliding_window_view(padded, len(weights), 0)
            values = np.einsum("rcw,w->rc", windows, weights.astype(self._dtype)).T
        return np.ascontiguousarray(values)


def over_box(
    combine: Callable[..., np.ndarray], values: np.ndarray, radii: Sequence[int]
) -> np.ndarray:
    """`np.add` or `np.maximum` over a box about each cell, with zeros outside the array."""
    result = np.pad(values, [(radius, radius) for radius in radii])
    for radius, size in zip(radii, values.shape, strict=True):
        # Runs of 1, 2, 4... cells are made from each other, and the box's side from some of them.
        side, runs, parts, done = 2 * radius + 1, result, [], 0
        for length in (1 << bit for bit in range(side.bit_length())):
            if length > 1:
                runs = combine(runs[: -(length // 2)], runs[length // 2 :])
            if side & length:
                parts.append(runs[done : done + size])
                done += length
        result = functools.reduce(combine, parts).T
    return result


def _padded(values: np.ndarray, rows: int) -> np.ndarray:
    padded = np.zeros((len(values) + 2 * rows, values.shape[1]), values.dtype)
    padded[rows : rows + len(values)] = values
    return padded

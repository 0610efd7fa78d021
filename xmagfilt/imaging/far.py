"""The far field of a chunked or draped grid, on a coarser grid.

The kernels fall off too slowly to be cut at a halo. So B = Q / r**n is split in two. The smooth
part equals B beyond a radius, and within it has a Taylor polynomial in the squared horizontal
distance in place of 1 / r**n: a coarse grid resolves it. The rest is zero beyond the radius, so
tiles with a halo sum it exactly. This is multilevel summation with two levels.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..parallel.tiles import Box
from ..sources.correlator import Correlator, Pair
from ..sources.kernels import Kernel, inverse_power
from ..sources.relief import Relief

# The first four keep a tiled volume within 1e-5 of the direct sum, as tests/imaging holds.
_POINTS = 12  #: of the Lagrange interpolation between the two grids
_TERMS = 7  #: of the Taylor polynomial
_RADIUS = 16  #: of the near field, in coarse cells
_FALL = 16  #: a series in height ends when it has fallen by e to this power, or 1e-7
#: The coarse grid has at most about this many cells squared, so that one quick task sums it.
_SIDE = 512


@dataclass(frozen=True)
class CoarseGrid:
    """Every `factors`-th cell of a grid, with a margin for the interpolation."""

    fine_shape: tuple[int, ...]
    fine_spacing: tuple[float, ...]
    factors: tuple[int, ...]
    radius: float

    @classmethod
    def of(cls, chunks: Sequence[Sequence[int]], spacing: Sequence[float]) -> CoarseGrid:
        """One that fits in a task, and is coarser still while the halos stay thin."""
        shape = tuple(sum(sizes) for sizes in chunks)
        thin = min(max(sizes) for sizes in chunks) // (8 * _RADIUS)
        factor = max(2, thin, math.ceil(math.sqrt(math.prod(shape)) / _SIDE))
        cell = factor * math.sqrt(math.prod(spacing))
        factors = tuple(max(1, round(cell / step)) for step in spacing)
        widest = max(count * step for count, step in zip(factors, spacing, strict=True))
        return cls(shape, tuple(spacing), factors, _RADIUS * widest)

    def restrict(
        self, relief: Relief, levels: np.ndarray, box: Box, values: np.ndarray, upward: Any
    ) -> tuple[Box, np.ndarray]:
        """Spread a chunk's values, and its cells with data, over the coarse cells around it."""
        patch, north, east = self._interpolation(box)
        present = ~np.isnan(values)
        count = int(max(relief.terms(level, self.radius, _FALL) for level in levels))
        heights = relief.middle if relief.level else np.where(present, upward, np.nan)
        polynomials = relief.polynomials(heights, count)
        layers = np.where(present, values, 0), present
        return patch, np.array([[north.T @ (p * a) @ east for p in polynomials] for a in layers])

    def gather(self, patches: Sequence[tuple[Box, np.ndarray]]) -> np.ndarray:
        """Add up what `restrict` made of each chunk."""
        sizes = zip(self.fine_shape, self.factors, strict=True)
        shape = [(size - 1) // factor + _POINTS for size, factor in sizes]
        whole = np.zeros((*patches[0][1].shape[:2], *shape))
        for (rows, columns), patch in patches:
            whole[..., rows, columns] += patch
        return whole

    def sums(
        self, gathered: np.ndarray, kernel: Kernel, relief: Relief, levels: np.ndarray
    ) -> np.ndarray:
        """The smooth part of Σ d B and Σ B² at the coarse cells, for nodes at each level."""
        shape = gathered.shape[2:]
        spacing = np.multiply(self.factors, self.fine_spacing).tolist()
        everywhere = slice(0, shape[0]), slice(0, shape[1])
        correlator = Correlator(gathered[0], gathered[1], everywhere, spacing, shape)
        sums = np.empty((levels.size, 2, *shape))

        def at(level: float, y: np.ndarray, x: np.ndarray, upward: float) -> Pair:
            height = upward - level
            radial = inverse_power((y * y + height * height)[:, None] + x * x, kernel.power)
            first, second = self.smooth(radial, y, x, height, kernel.power)
            numerator = kernel.mirrored(y, x, height, 1.0)
            return first * numerator, second * numerator**2

        def correlate(level: float, out: np.ndarray) -> None:
            count = int(relief.terms(level, self.radius, _FALL))
            correlator.run(
                lambda y, x: relief.series(functools.partial(at, level, y, x), count),
                count,
                lambda rows, pair, _: np.copyto(out[:, rows], pair),
            )

        for level, out in zip(levels, sums, strict=True):
            correlate(level, out)
        return sums

    def refine(self, sums: np.ndarray, box: Box) -> np.ndarray:
        """One level's `sums` at the fine cells of a chunk."""
        patch, north, east = self._interpolation(box)
        return np.array([north @ (part[patch] @ east.T) for part in sums])

    def smooth(
        self, radial: np.ndarray, y: np.ndarray, x: np.ndarray, height: float, power: int
    ) -> list[np.ndarray]:
        """The smooth parts of `radial`, which is 1 / r**power, and of its square."""
        rim, aside = self.radius**2 + height**2, (y * y)[:, None] + x * x
        inside = aside < self.radius**2
        inward = (self.radius**2 - aside[inside]) / rim
        parts = [radial.copy(), radial * radial]
        for part, exponent in zip(parts, (power / 2, power), strict=True):
            series = scipy.special.binom(exponent + np.arange(_TERMS) - 1, np.arange(_TERMS))
            part[inside] = np.polyval(series[::-1] / rim**exponent, inward)
        return parts

    def _interpolation(self, box: Box) -> tuple[Box, Any, Any]:
        """The coarse cells around a chunk, and sparse matrices from them to its cells."""
        (rows, north), (columns, east) = map(_lagrange, box, self.factors)
        return (rows, columns), north, east


def _lagrange(cells: slice, factor: int) -> tuple[slice, Any]:
    first, offset = np.divmod(np.arange(cells.start, cells.stop), factor)
    points = np.arange(_POINTS)
    at = np.arange(factor)[:, None] / factor + (_POINTS // 2 - 1)
    others = [np.delete(points, point) for point in points]
    table = np.transpose([((at - rest) / (k - rest)).prod(axis=1) for k, rest in enumerate(others)])
    columns = (first - first[0])[:, None] + points
    layout = table[offset].ravel(), columns.ravel(), _POINTS * np.arange(first.size + 1)
    return slice(first[0], first[-1] + _POINTS), scipy.sparse.csr_array(layout)

"""The far field of a chunked grid, on a coarser grid.

The kernels fall off too slowly to be cut at a halo. So B = Q / r**n is split in two. The smooth
part equals B beyond a radius, and within it has a Taylor polynomial in the squared horizontal
distance in place of 1 / r**n: a coarse grid resolves it. The rest is zero beyond the radius, so
tiles with a halo sum it exactly. This is multilevel summation with two levels.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..sources.kernels import Kernel, inverse_power
from .fft import Box, Correlator, Pair, Stencil

_POINTS = 12  #: of the Lagrange interpolation between the two grids
_TERMS = 7  #: of the Taylor polynomial
_RADIUS = 16  #: of the near field, in coarse cells
_SIDE = 512  #: the coarse grid has about this many cells squared, at most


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

    def restrict(self, values: np.ndarray, box: Box) -> tuple[Box, np.ndarray]:
        """Spread a chunk's values, and its cells with data, over the coarse cells around it."""
        patch, north, east = self._interpolation(box)
        present = ~np.isnan(values)
        layers = np.where(present, values, 0), present
        return patch, np.array([north.T @ layer.astype(float) @ east for layer in layers])

    def gather(self, patches: Sequence[tuple[Box, np.ndarray]]) -> np.ndarray:
        """Add up what `restrict` made of each chunk."""
        sizes = zip(self.fine_shape, self.factors, strict=True)
        whole = np.zeros((2, *((size - 1) // factor + _POINTS for size, factor in sizes)))
        for (rows, columns), patch in patches:
            whole[:, rows, columns] += patch
        return whole

    def sums(self, gathered: np.ndarray, kernel: Kernel, height: float) -> np.ndarray:
        """The smooth part of Σ d B and Σ B² at the coarse cells."""
        shape = gathered.shape[1:]
        spacing = np.multiply(self.factors, self.fine_spacing).tolist()
        everywhere = slice(0, shape[0]), slice(0, shape[1])
        sums = np.empty_like(gathered)

        def take(rows: slice, pair: Pair, whole: float) -> None:
            sums[0, rows], sums[1, rows] = pair

        correlator = Correlator(gathered[0], gathered[1], everywhere, spacing, shape)
        correlator.run(self.stencil(kernel, height, near=False), take)
        return sums

    def refine(self, sums: np.ndarray, box: Box) -> Pair:
        """`sums` at the fine cells of a chunk."""
        patch, north, east = self._interpolation(box)
        return north @ (sums[0][patch] @ east.T), north @ (sums[1][patch] @ east.T)

    def stencil(self, kernel: Kernel, height: float, *, near: bool) -> Stencil:
        """One of the two parts of the kernel, and of its square."""
        rim = self.radius**2 + height**2

        def weights(y: np.ndarray, x: np.ndarray) -> Pair:
            r2 = (y * y + height * height)[:, None] + x * x
            inside = r2 < rim
            inward = 1 - r2[inside] / rim
            numerator = kernel.mirrored(y, x, height, 1.0)
            radial = inverse_power(r2, kernel.power)
            parts = []
            for times, exact in (1, radial), (2, radial * radial):
                exponent = times * kernel.power / 2
                series = scipy.special.binom(exponent + np.arange(_TERMS) - 1, np.arange(_TERMS))
                smooth = exact.copy()
                smooth[inside] = np.polynomial.polynomial.polyval(inward, series) / rim**exponent
                parts.append(numerator**times * (exact - smooth if near else smooth))
            return parts[0], parts[1]

        return weights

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

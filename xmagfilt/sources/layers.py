"""A level layer of sources on the cells of a grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .kernels import Kernel


@dataclass(frozen=True)
class Layer:
    """Point sources or prisms, one in each of the layer's cells."""

    elevation: float  #: of the sources' centres, in metres
    thickness: float = 0.0  #: of the prisms, which fill their cells; 0 for points
    coarsening: int = 1  #: a cell is this many of the grid's cells on a side
    margin: int = 0  #: how many of the grid's cells the layer begins to the south and west of it

    @property
    def first(self) -> float:
        """The centre of the first cell, as a fractional row or column of the grid."""
        return (self.coarsening - 1) / 2 - self.margin

    @property
    def top(self) -> float:
        return self.elevation + self.thickness / 2

    def field(
        self, kernel: Kernel, cells: Sequence[range], spacing: Sequence[float], upward: np.ndarray
    ) -> np.ndarray:
        """The first source's field at these rows and columns, on each of several levels."""
        if not self.thickness:
            y, x = ((np.array(at) - self.first) * d for at, d in zip(cells, spacing, strict=True))
            return np.array([kernel.of_point(y, x, h) for h in upward - self.elevation])
        wide = self.coarsening
        y, x = (
            (np.arange(at.start - wide, at.stop) + self.margin + 0.5) * step
            for at, step in zip(cells, spacing, strict=True)
        )
        above = (upward - self.top)[:, None, None]
        corners = kernel.of_corner(y, x, above + self.thickness)
        corners -= kernel.of_corner(y, x, above)
        edges = corners[:, wide:] - corners[:, :-wide]
        return edges[..., wide:] - edges[..., :-wide]

    def spectrum(
        self, kernel: Kernel, shape: Sequence[int], spacing: Sequence[float], upward: np.ndarray
    ) -> np.ndarray:
        """The `rfft2` of `field` on a periodic grid, at each of several levels above the layer.

        It holds only the waves of a grid that has the layer's own cells, and `shape` of them.
        """
        wide = self.coarsening
        cycles = np.fft.fftfreq(shape[0]), np.fft.rfftfreq(shape[1])
        north, east = (2 * np.pi * c / (wide * d) for c, d in zip(cycles, spacing, strict=True))
        k = np.maximum(np.hypot(north[:, None], east), 1e-12)
        along = [np.exp(-2j * np.pi * c * self.first / wide) for c in cycles]
        for factor, c, step in zip(along, cycles, spacing, strict=True):
            factor *= wide * np.sinc(c) if self.thickness else 1 / step
            # A coarse grid's Nyquist wave is no single wave of the fine one.
            factor *= (abs(c) < 0.4999999) | (wide == 1)
        gain = kernel.spectrum(north, east) * np.outer(*along)
        if self.thickness:
            gain *= -np.expm1(-k * self.thickness) / k
        return gain * np.exp(-k * (upward - self.top)[:, None, None])

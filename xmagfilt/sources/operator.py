"""The forward operator G: the field of layers of prisms at stations anywhere, without a matrix.

In the wavenumber domain, a layer's field on a level plane is its spectrum times one factor
(Blakely 1995, chapter 11). With z up, and Θ the spectrum of the kernel,

    F(z) = Σ S Θ (exp(−k (z − top)) − exp(−k (z − bottom))) / k     over the layers below z.

One plane higher, that sum is the last one times exp(−k Δz), plus the layers in between. So one
sweep upward gives the field on a stack of planes, and one downward adds the rock that stands above
a plane in a hillside. The cost grows with layers plus planes, not with their product. Each station
is then interpolated at its own place and height: by cubic B-splines within the planes, and by
Lagrange polynomials between them.

Two approximations come with this. The layers repeat themselves, so the caller leaves a margin. And
waves shorter than about two cells are dropped, which rounds the prisms' edges. That changes the
field of a body by about 1 % if it lies two cells from the sensor.
"""

from __future__ import annotations

import bisect
import copy
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ..parallel.threads import cores
from .kernels import Kernel
from .layers import Layer, low_waves

#: The planes lie this many cells apart, or this fraction of their height above the layers if that
#: is more. Cubic interpolation then errs by under 1 % for a point three cells away.
_PLANE_STEP, _PLANE_STEP_PER_HEIGHT = 0.5, 1 / 6
#: A cosine taper ends the spectrum from this fraction of the Nyquist wavenumber on. A sharp cut
#: would make outcropping cells ring across the whole map.
_TAPER_FROM = 0.6


@dataclass(frozen=True)
class Points:
    """Places on a grid, as fractional rows and columns, and their elevations in metres."""

    row: np.ndarray
    column: np.ndarray
    upward: np.ndarray

    @classmethod
    def at_nodes(cls, upward: np.ndarray) -> Points:
        """The nodes of a map of elevations that are not NaN, row by row."""
        row, column = np.nonzero(~np.isnan(upward))
        return cls(row.astype(float), column.astype(float), upward[row, column])

    def __getitem__(self, which: np.ndarray) -> Points:
        return Points(self.row[which], self.column[which], self.upward[which])

    @property
    def size(self) -> int:
        return self.row.size

    def shifted(self, rows: float, columns: float) -> Points:
        return Points(self.row + rows, self.column + columns, self.upward)


class Interpolator:
    """From B-spline coefficients on a periodic stack of planes to points, and the adjoint."""

    def __init__(self, period: Sequence[int], points: Points, planes: np.ndarray) -> None:
        self.shape = (planes.size, *period)
        order = min(planes.size, 4)
        level = (points.upward - planes[0]) / (planes[1] - planes[0] if order > 1 else np.inf)
        lowest = np.clip(np.floor(level) - 1, 0, planes.size - order)
        starts, weights = [lowest], np.zeros((points.size, 3, 4), np.float32)
        for node in range(order):
            others = [other for other in range(order) if other != node]
            weights[:, 0, node] = math.prod((level - lowest - at) / (node - at) for at in others)
        for axis, position in enumerate([points.row, points.column], 1):
            starts.append((np.floor(position) - 1) % self.shape[axis])
            distance = abs((position % 1)[:, None] - np.arange(-1, 3))
            weights[:, axis] = ((2 - distance) ** 3 - 4 * (1 - distance).clip(0) ** 3) / 6
        self._stencils = np.column_stack(starts).astype(np.int32), weights, order

    def gather(self, planes: np.ndarray) -> np.ndarray:
        from .compiled import gather

        return gather(planes, *self._stencils)

    def scatter(self, values: np.ndarray) -> np.ndarray:
        from .compiled import scatter

        planes = np.zeros(self.shape, np.float32)
        scatter(np.asarray(values, np.float32), planes, *self._stencils)
        return planes


class Operator:
    """G and its adjoint, for `layers` from the top down that fill `period` rows and columns.

    Strengths have the shape (kernel, cell), where the cells run layer by layer. A coarse layer must
    lie below all points. It stands for its values interpolated linearly to the grid's own cells.
    """

    def __init__(
        self,
        period: Sequence[int],
        spacing: Sequence[float],
        layers: Sequence[Layer],
        kernels: Sequence[Kernel],
        points: Points,
    ) -> None:
        self.period, self.layers = tuple(period), tuple(layers)
        self.planes = _planes(points.upward, layers[0].top, min(spacing))
        self._interpolator = Interpolator(period, points, self.planes)
        cycles = scipy.fft.fftfreq(period[0]), scipy.fft.rfftfreq(period[1])
        self._axes = [2 * np.pi * each / step for each, step in zip(cycles, spacing, strict=True)]
        # A tiny k stands for 0, where the mean of gravity is the limit 2πG times the mass per area.
        self._k = np.maximum(np.hypot(self._axes[0][:, None], self._axes[1]), 1e-12).astype("f4")
        self._shared = np.outer(*map(_cell_and_spline, cycles))
        self._step = np.exp(-self._k * float(np.diff(self.planes[:2]).sum()))
        self._groups, start = [], 0
        for width, members in itertools.groupby(layers, lambda layer: layer.coarsening):
            self._groups.append(group := self._group(list(members), width, start))
            start = group.cells.stop
        self.size = start
        self._use(kernels)

    def with_kernels(self, kernels: Sequence[Kernel]) -> Operator:
        """The operator for another field of the same layers. It shares all that is slow to make."""
        other = copy.copy(self)
        other._use(kernels)
        return other

    def at(self, points: Points) -> Operator:
        """The same operator at other points, whose elevations lie within those of the first."""
        other = copy.copy(self)
        other._interpolator = Interpolator(self.period, points, self.planes)
        return other

    def _use(self, kernels: Sequence[Kernel]) -> None:
        self.components, (north, east) = len(kernels), self._axes
        #: Θ for sources below a plane and above it, as (kernel, north, east).
        self._below, self._above = (
            np.array([each.spectrum(north, east, side) * self._shared for each in kernels], "c8")
            for side in (1, -1)
        )
        self._on_groups = [self._below[:, *group.waves] * group.tent for group in self._groups]

    def forward(self, strengths: np.ndarray) -> np.ndarray:
        """G m: the field at each point."""
        upward, downward = np.zeros((2, self.planes.size, *self._k.shape), np.complex64)
        workers, in_relief = self._workers(), self._in_relief()
        for group, below in zip(self._groups, self._on_groups, strict=True):
            values = strengths[:, group.cells].reshape(self.components, -1, *group.shape)
            spectra = scipy.fft.rfft2(values.astype(np.float32, copy=False), workers=workers)
            lowest = (spectra * group.to_lowest).sum(axis=1)
            upward[0][group.waves] += (lowest * below).sum(axis=0)
            for sums, theta, slices in zip(
                (upward, downward), (self._below, self._above), group.slices, strict=True
            ):
                for layer, plane, factor in slices:
                    for spectrum, gain in zip(spectra[:, layer], theta, strict=True):
                        sums[plane] += spectrum * gain * factor
        for plane in range(1, self.planes.size):
            upward[plane] += self._step * upward[plane - 1]
            if in_relief:
                downward[-1 - plane] += self._step * downward[-plane]
        if in_relief:
            upward += downward
        planes = scipy.fft.irfft2(upward, self.period, overwrite_x=True, workers=workers)
        return self._interpolator.gather(planes)

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        """Gᵀ d: for each cell, the sum of the data times its field."""
        # The steps of `forward` in reverse, with conjugate kernels.
        workers, in_relief = self._workers(), self._in_relief()
        upward = scipy.fft.rfft2(self._interpolator.scatter(data), workers=workers)
        downward = upward.copy() if in_relief else upward
        for plane in range(1, self.planes.size):
            upward[-1 - plane] += self._step * upward[-plane]
            if in_relief:
                downward[plane] += self._step * downward[plane - 1]
        strengths = np.empty((self.components, self.size), np.float32)
        thetas = (self._below.conj(), self._above.conj()) if in_relief else (None, None)
        for group, below in zip(self._groups, self._on_groups, strict=True):
            lowest = upward[0][group.waves] * below.conj() / group.width**2
            spectra = lowest[:, None] * group.to_lowest
            for sums, theta, slices in zip((upward, downward), thetas, group.slices, strict=True):
                for layer, plane, factor in slices:
                    spectra[:, layer] += theta * (sums[plane] * factor)
            values = scipy.fft.irfft2(spectra, group.shape, overwrite_x=True, workers=workers)
            strengths[:, group.cells] = values.reshape(self.components, -1)
        return strengths

    def _in_relief(self) -> bool:
        """Whether any rock stands above the lowest plane."""
        return self.layers[0].top > self.planes[0]

    def _workers(self) -> int:
        """Small transforms lose more by starting threads than they gain."""
        return cores() if self._k.size > 2**13 else 1

    def _group(self, layers: Sequence[Layer], width: int, start: int) -> _Group:
        shape = self.period[0] // width, self.period[1] // width
        waves = low_waves(shape) if width > 1 else (slice(None), slice(None))
        k, planes, tent = self._k[waves], self.planes.tolist(), np.ones((1, 1), np.complex64)
        if width > 1:
            cycles = scipy.fft.fftfreq(shape[0]), scipy.fft.rfftfreq(shape[1])
            tent = np.outer(*(_tent(each, width) for each in cycles)).astype(np.complex64)

        def slab(near: float, far: float) -> np.ndarray:
            """The integral of exp(−k h) between two distances from a plane."""
            factor = np.exp(-k * float(near)) * -np.expm1(-k * float(max(far - near, 0))) / k
            # Subnormal numbers are slow to multiply.
            return np.where(factor > 1e-12 * factor.max(), factor, 0).astype(np.float32)

        to_lowest = [slab(max(planes[0] - each.top, 0), planes[0] - each.bottom) for each in layers]
        rising, falling = [], []
        for index, layer in enumerate(layers):
            for plane, (low, high) in enumerate(itertools.pairwise([*planes, np.inf])):
                bottom, top = max(layer.bottom, low), min(layer.top, high)
                if top > bottom:
                    falling.append((index, plane, slab(bottom - low, top - low)))
                    if high < np.inf:
                        rising.append((index, plane + 1, slab(high - top, high - bottom)))
        cells = slice(start, start + len(layers) * math.prod(shape))
        return _Group(width, shape, cells, waves, tent, np.array(to_lowest), (rising, falling))


@dataclass(frozen=True)
class _Group:
    """Successive layers whose cells have one width, and so are transformed together."""

    width: int
    shape: tuple[int, int]
    cells: slice
    waves: tuple  #: where their spectra lie in the grid's
    tent: np.ndarray  #: the spectrum of their interpolation to the grid's cells
    to_lowest: np.ndarray  #: for each layer, the factor of its part under the lowest plane
    #: The parts between the planes, as (layer, plane, factor): each for the plane just above it,
    #: and then each for the plane just below it.
    slices: tuple[list, list]


def _planes(upward: np.ndarray, top: float, cell: float) -> np.ndarray:
    """Evenly spaced elevations that span those of the points."""
    lowest, highest = float(upward.min()), float(upward.max())
    steps = (highest - lowest) / max(_PLANE_STEP * cell, _PLANE_STEP_PER_HEIGHT * (lowest - top))
    # Within a small part of a step, a polynomial of lower degree is as accurate as the cubic.
    count = max(math.ceil(steps) + 1, 1 + bisect.bisect([1e-3, 0.2, 1], steps))
    return np.linspace(lowest, highest, count)


def _cell_and_spline(cycles: np.ndarray) -> np.ndarray:
    """Along one axis: the spectrum of a cell, the taper, and the B-splines' prefilter."""
    taper = np.cos(np.pi / 2 * np.clip((2 * abs(cycles) - _TAPER_FROM) / (1 - _TAPER_FROM), 0, 1))
    return np.sinc(cycles) * taper**2 * 3 / (2 + np.cos(2 * np.pi * cycles))


def _tent(cycles: np.ndarray, width: int) -> np.ndarray:
    """The spectrum of linear interpolation from cells `width` times as wide as the grid's."""
    shift = np.exp(-1j * np.pi * cycles * (width - 1) / width)
    # A coarse grid's Nyquist wave is no single wave of the fine one.
    return width * np.sinc(cycles) ** 2 * shift * (abs(cycles) < 0.4999999)

"""The operator from layers of sources to the data on a grid, and its adjoint."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..parallel.memory import require_memory
from ..parallel.tiles import spans
from .convolution import fast_shape, to_spectrum, to_values
from .kernels import Kernel
from .layers import Layer
from .relief import Relief

#: Relative costs for each station: of a near source, and of a term's product and its transform.
_NEAR_COST, _PRODUCT_COST, _TRANSFORM_COST = 1.0, 3.0, 3.0
#: The near sources' field is tabulated at this many heights to a cell, and interpolated.
_HEIGHTS_PER_CELL = 32


class Operator:
    """G, which gives the field of `layers` of sources on a grid, without a matrix.

    The grid has `shape` and `spacing` (north, east), and its stations the elevation `upward`: a
    number, or an array that may be NaN in gaps. Each cell has one strength for each of `kernels`.
    Strengths are one vector, which `split` turns into layers.

    Each layer reaches its margin beyond every border. G is then exact to rounding on a level grid,
    and to about `tolerance` on a draped one. With a `period`, the layers fill that many rows and
    columns instead, and the field wraps round. That is several times faster, all the more as a
    layer that lies a cell or more under all stations keeps only the waves that its cells resolve.
    """

    def __init__(
        self,
        shape: Sequence[int],
        spacing: Sequence[float],
        upward: float | np.ndarray,
        layers: Sequence[Layer],
        kernels: Kernel | Sequence[Kernel],
        *,
        period: Sequence[int] | None = None,
        dtype: Any = np.float32,
        tolerance: float = 1e-3,
    ) -> None:
        self.shape, self.spacing, self.layers = tuple(shape), tuple(spacing), tuple(layers)
        self.kernels = (kernels,) if isinstance(kernels, Kernel) else tuple(kernels)
        self.dtype, self.tolerance, self.periodic = np.dtype(dtype), tolerance, period is not None
        self.relief = Relief.of(upward)
        self.upward = np.atleast_2d(np.nan_to_num(upward, nan=self.relief.middle))
        widths = np.array([[layer.coarsening] for layer in layers])
        spans = [np.add(shape, 2 * each.margin) if period is None else period for each in layers]
        cells = -(-np.array(spans) // widths)
        #: Of each layer's strengths: (kernel, north, east).
        self.shapes = [(len(self.kernels), *sizes) for sizes in cells.tolist()]
        self._ends = np.cumsum([math.prod(sizes) for sizes in self.shapes])
        self.size = int(self._ends[-1])
        padded = fast_shape((cells * widths).max(axis=0) + shape - 1, math.lcm(*widths.flat))
        self.period = padded if period is None else tuple(period)
        self._sums = [_LayerSums(self, *each) for each in zip(layers, self.shapes, strict=True)]
        self._polynomials = self._basis(self._sums).astype(dtype)
        require_memory(self.nbytes, "The sources' spectra", "Use a window, or coarser cells.")

    @property
    def nbytes(self) -> int:
        """The size of the spectra, which are made and kept on first use."""
        cells = sum(sums.count * math.prod(sums.period) for sums in self._sums)
        return cells * len(self.kernels) * self.dtype.itemsize

    def split(self, strengths: np.ndarray) -> list[np.ndarray]:
        """A view of each layer's part of a vector, as (kernel, north, east)."""
        parts = np.split(strengths, self._ends[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, self.shapes, strict=True)]

    def forward(self, strengths: np.ndarray) -> np.ndarray:
        """G m: the sources' field at every cell of the grid."""
        rows, columns = self.period
        shape = len(self._polynomials), rows, columns // 2 + 1
        spectra = np.zeros(shape, np.result_type(self.dtype, np.complex64))
        data = np.zeros(self.shape, self.dtype)
        parts = self.split(np.asarray(strengths, self.dtype))
        for sums, part in zip(self._sums, parts, strict=True):
            sums.forward(part, spectra, data)
        for polynomial, spectrum in zip(self._polynomials, spectra, strict=True):
            data += polynomial * to_values(spectrum, self.period, self.shape)
        return data

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        """Gᵀ d: the sum of the data times each source's field. Gaps must be 0."""
        data = np.array(data, self.dtype, order="C")
        spectra = to_spectrum(self._polynomials * data, self.period)
        np.conj(spectra, out=spectra)
        strengths = np.empty(self.size, self.dtype)
        for sums, part in zip(self._sums, self.split(strengths), strict=True):
            sums.adjoint(spectra, data, part)
        return strengths

    def sensitivity(self, weights: np.ndarray) -> np.ndarray:
        """The diagonal of Gᵀ W G: each source's squared field, summed over weighted stations."""
        weights, squares = np.array(weights, float, order="C"), np.empty(self.size)
        layers = zip(self.layers, self.shapes, strict=True)
        waiting = [_LayerSums(self, *each, squared=True) for each in layers]
        spectra = to_spectrum(self._basis(waiting) * weights, self.period).conj()
        for part in self.split(squares):
            waiting.pop(0).adjoint(spectra, weights, part)
            np.maximum(part, 1e-14 * np.percentile(part, 99), out=part)
        return squares

    def power(self, shape: Sequence[int] | None = None) -> np.ndarray:
        """Each layer's part of G Gᵀ as a gain on `rfft2(data, shape)`, for a preconditioner.

        That takes the layer as endless, at its median distance under the stations above it.
        """
        rows, columns = shape or self.period
        gains = np.zeros((len(self.layers), rows, columns // 2 + 1), self.dtype)
        for gain, layer in zip(gains, self.layers, strict=True):
            above = self.upward[self.upward > layer.top]
            level = np.array([np.median(above) if above.size else layer.top])
            cells = rows // layer.coarsening, columns // layer.coarsening
            spectra = [layer.spectrum(each, cells, self.spacing, level)[0] for each in self.kernels]
            gain[_low_waves(cells)] = (np.abs(spectra) ** 2).sum(axis=0) / layer.coarsening**2
        return gains

    def _basis(self, sums: Sequence[_LayerSums]) -> np.ndarray:
        return self.relief.polynomials(self.upward, max(each.count for each in sums))


def _low_waves(shape: Sequence[int]) -> tuple[np.ndarray, slice]:
    """Where the spectrum of a coarser grid of `shape` lies in that of a fine one."""
    return np.fft.ifftshift(np.arange(shape[0]) - shape[0] // 2), slice(shape[1] // 2 + 1)


class _LayerSums:
    """One layer's part of G, or of its square: far sources by FFT, near ones from a table."""

    def __init__(
        self, operator: Operator, layer: Layer, shape: Sequence[int], squared: bool = False
    ) -> None:
        self.layer, self.shape, self.exponent = layer, shape[1:], 2 if squared else 1
        self.grid_shape, self.spacing = operator.shape, operator.spacing
        self.kernels, self.relief, self.upward = operator.kernels, operator.relief, operator.upward
        self.dtype, self.periodic = (
            np.dtype(float) if squared else operator.dtype,
            operator.periodic,
        )
        # Sharper poles have series that take longer to fall off.
        order = max(len(kernel.directions) for kernel in self.kernels) + (not layer.thickness)
        fall = math.log(1 / operator.tolerance) + order * self.exponent
        width = layer.coarsening * max(self.spacing)
        smooth = self.periodic and not squared and self.relief.lowest - layer.top >= width
        plans = [self._plan(radius, fall) for radius in [0, *width * 1.2 ** np.arange(-2, 24)]]
        if smooth:
            cost, count, near = plans[0]
            plans[0] = cost - count * _PRODUCT_COST * (1 - layer.coarsening**-2), count, near
        _, self.count, self.near = min(plans, key=lambda plan: plan[0])
        band = layer.coarsening if smooth and not all(self.near) else 0
        self.band_limited = band > 0
        self.period = tuple(size // (band or 1) for size in operator.period)
        self.stride = 1 if band else layer.coarsening
        self.waves: Any = _low_waves(self.period) if band > 1 else (slice(None), slice(None))
        self.share = 1 / (band or 1) ** 2

    def _plan(self, radius: float, fall: float) -> tuple[float, Any, list[range]]:
        """With the stations within `radius` of a source as near: the cost, the terms, and those."""
        layer, near, distance = self.layer, [], math.inf
        side = layer.coarsening / 2 if layer.thickness else 0
        for step in self.spacing:
            start = math.floor(layer.first - radius / step) + 1
            near.append(range(start, math.ceil(layer.first + radius / step)))
            distance = min(distance, max(layer.first - start + 1 - side, 0) * step)
        nearest = min(max(self.relief.middle, layer.top - layer.thickness), layer.top)
        count = self.relief.terms(nearest, distance, fall)
        pairs = math.prod(map(len, near)) / layer.coarsening**2
        return (
            _NEAR_COST * (pairs + 10 * bool(pairs)) + (_PRODUCT_COST + _TRANSFORM_COST) * count,
            count,
            near,
        )

    def _fields(self, cells: Sequence[range], levels: np.ndarray) -> np.ndarray:
        """The first source's fields, as (kernel, level, north, east)."""
        fields = np.empty((len(self.kernels), levels.size, *map(len, cells)), self.dtype)
        for part in spans(levels.size, 2**16 // fields[0, 0].size):
            for field, kernel in zip(fields, self.kernels, strict=True):
                values = self.layer.field(kernel, cells, self.spacing, levels[part])
                field[part] = values**self.exponent
        return fields

    @functools.cached_property
    def _spectra(self) -> np.ndarray:
        """Of the far field's series, as (term, kernel, repeat, north, east)."""
        levels, to_series = self.relief.levels(self.count)
        if self.band_limited:
            at = self.period, self.spacing, levels
            spectra = np.array([self.layer.spectrum(kernel, *at) for kernel in self.kernels])
        else:
            ends = self.grid_shape
            if self.periodic:
                ends = tuple(math.ceil(self.layer.first + size / 2) for size in self.period)
            cells = [range(end - size, end) for end, size in zip(ends, self.period, strict=True)]
            fields = self._fields(cells, levels)
            rows, columns = map(np.isin, cells, self.near)
            fields[:, :, np.outer(rows, columns)] = 0
            spectra = to_spectrum(np.roll(fields, ends, (2, 3)), self.period)
        kind = np.result_type(self.dtype, np.complex64)
        series = np.tensordot(to_series.astype(self.dtype), spectra, (1, 1)).astype(
            kind, copy=False
        )
        # Subnormal numbers are slow to multiply.
        series[abs(series) < 1e-18 * abs(series).max()] = 0
        return series.reshape(*series.shape[:2], self.stride, -1, series.shape[-1])

    @functools.cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray, tuple[int, int], int]:
        lowest, span = self.relief.lowest, 2 * self.relief.half
        step = max(min(self.spacing) / _HEIGHTS_PER_CELL, span / 2**12)
        table = self._fields(self.near, lowest + step * np.arange(span // step + 3))
        places = ((self.upward - lowest) / step).astype(self.dtype, order="C")
        return table, places, (self.near[0].start, self.near[1].start), self.layer.coarsening

    def _add_near(self, strengths: np.ndarray, data: np.ndarray, adjoint: bool) -> None:
        if all(self.near):
            from .compiled import add_near

            add_near(*self._table, strengths, data, adjoint)

    def forward(self, strengths: np.ndarray, spectra: np.ndarray, data: np.ndarray) -> None:
        """Add the far sources' field to the `spectra` of its series, the near ones' to `data`."""
        sources = to_spectrum(strengths, self.period, self.stride)
        for spectrum, kernels in zip(spectra, self._spectra, strict=False):
            for kernel, source in zip(kernels, sources, strict=True):
                spectrum[self.waves] += (kernel * source).reshape(-1, source.shape[-1])
        self._add_near(strengths, data, adjoint=False)

    def adjoint(self, spectra: np.ndarray, data: np.ndarray, out: np.ndarray) -> None:
        """Write the strengths, from the `data` and the conjugate `spectra` of their series."""
        products = (
            kernels * spectrum[self.waves].reshape(kernels.shape[1:])
            for spectrum, kernels in zip(spectra, self._spectra, strict=False)
        )
        total = functools.reduce(np.ndarray.__iadd__, products)
        total = total.mean(axis=1) if self.stride > 1 else total[:, 0]
        values = to_values(np.conj(total, out=total), self.period, self.shape, self.stride)
        np.multiply(values, self.share, out=out)
        self._add_near(out, data, adjoint=True)

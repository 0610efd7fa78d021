"""Reduction to the pole through a layer of dipoles, fitted by FFT convolutions.

Near the equator the field hardly shows the waves that run across the declination. A layer that
is finite and nowhere negative leaves them little freedom, and so recovers them.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
import scipy

from ..core import Array, Grid
from ..core.values import no_valid_cell
from ..fourier import Pad, Response, Waves, transform
from ..fourier.regional import regional
from ..parallel.memory import require_memory
from ..parallel.progress import with_progress
from ..parallel.threads import cores
from ..parallel.tiles import on_whole

_STEPS = 200
#: The penalty on the dipoles' squares, for a kernel whose largest gain is 1.
_PENALTY = 1e-5
#: How tightly the splitting ties the layer to its field and to its bounds, and its step.
_TO_FIELD, _TO_BOUNDS, _RELAXATION = 0.01, 2e-4, 1.7


@dataclass(frozen=True)
class Layer:
    field: np.ndarray
    magnetization: np.ndarray
    depth: float | None  #: None leaves it to `natural_depth`
    nonnegative: bool


def reduce(grid: Grid, layer: Layer, rest: Response, pad: Pad) -> Array:
    """The layer's field at the pole, plus what it does not fit, filtered by `rest`."""

    def parts(values: Array) -> list[Array]:
        shape = (2, *values.shape)
        both = on_whole(_fit, values, shape, grid.spacing, layer, dtype=values.dtype)
        return [each.rechunk(values.chunks) if grid.lazy else each for each in both]

    pole, residual = grid.each_layer(parts)
    directions = [layer.field, layer.magnetization]
    left = dataclasses.replace(grid, values=residual)
    return pole + transform(left, [rest], pad, directions=directions)[0]


def natural_depth(values: np.ndarray, spacing: tuple[float, float]) -> float:
    """About the depth of the sources' tops, from how much sharper curvature is than slope."""
    cell, lag = max(spacing), 3
    sums = np.zeros(2)
    for axis, order in np.ndindex(2, 2):
        stride = round(lag * cell / spacing[axis])
        lines = np.moveaxis(values, axis, 0)[::stride].astype(float)
        squares = np.diff(lines, order + 1, axis=0) ** 2
        sums[order] += np.nansum(squares) / max(np.count_nonzero(squares >= 0), 1)
    cells = lag * math.sqrt(sums[0] / sums[1]) if sums[1] else 0
    return float(f"{min(max(cells, 3), 24) * cell:.3g}")


def _fit(values: np.ndarray, spacing: tuple[float, float], layer: Layer) -> np.ndarray:
    """The layer's field at the pole, and the data minus its field as they were measured."""
    known = ~np.isnan(values)
    if not known.any():
        raise no_valid_cell()
    depth = layer.depth or natural_depth(values, spacing)
    margins = [
        min(math.ceil(8 * depth / step), 2 * size + 24)
        for step, size in zip(spacing, values.shape, strict=True)
    ]
    wide = [size + 2 * margin for size, margin in zip(values.shape, margins, strict=True)]
    shape = [scipy.fft.next_fast_len(size + 16, real=True) for size in wide]
    require_memory(80 * math.prod(shape), "Fitting the layer", "Use a window, or coarser cells.")
    inside = tuple(
        slice(margin, margin + size) for margin, size in zip(margins, values.shape, strict=True)
    )

    north = 2 * np.pi * np.fft.fftfreq(shape[0], spacing[0])[:, None]
    waves = Waves(north, 2 * np.pi * np.fft.rfftfreq(shape[1], spacing[1])[None])
    at_pole = waves.k * depth * np.exp(1 - waves.k * depth)
    at_pole[0, 0] = 0
    kernel = (at_pole * waves.theta(layer.field) * waves.theta(layer.magnetization)).astype("c8")

    anomaly = values - regional(values[known].astype(float), *np.nonzero(known)).at(
        *np.indices(values.shape)
    )
    scale = float(np.nanstd(anomaly)) or 1.0
    data = np.where(known, anomaly / scale, 0).astype(np.float32)
    dipoles = _solve(data, known, kernel, shape, wide, inside, layer.nonnegative)
    pole, fitted = (
        scale * scipy.fft.irfft2(each * dipoles, shape)[inside]
        for each in (at_pole, kernel.astype(complex))
    )
    return np.array([pole, values - fitted], values.dtype)


def _solve(
    data: np.ndarray,
    known: np.ndarray,
    kernel: np.ndarray,
    shape: list[int],
    wide: list[int],
    inside: tuple[slice, ...],
    nonnegative: bool,
) -> np.ndarray:
    """The spectrum of the dipoles that fit `data` up to a constant, by Douglas–Rachford splitting.

    The misfit and the bounds act cell by cell, and the kernel wave by wave, so each step is exact.
    """
    weight = _TO_FIELD * abs(kernel) ** 2 + _TO_BOUNDS + _PENALTY
    from_field, from_bounds = _TO_FIELD * kernel.conj() / weight, _TO_BOUNDS / weight
    field, moments = np.zeros((2, *shape), np.float32)
    count, workers = int(known.sum()), cores()
    for _ in with_progress(range(_STEPS), "Fitting the layer"):
        misfit = (data - field[inside]) * known
        misfit -= known * (misfit.sum() / count)
        fitting = field.copy()
        fitting[inside] += misfit / (1 + _TO_FIELD)
        bounded = np.maximum(moments, 0) if nonnegative else moments.copy()
        bounded[wide[0] :], bounded[:, wide[1] :] = 0, 0
        dipoles = from_field * scipy.fft.rfft2(2 * fitting - field, workers=workers)
        dipoles += from_bounds * scipy.fft.rfft2(2 * bounded - moments, workers=workers)
        field += _RELAXATION * (
            scipy.fft.irfft2(kernel * dipoles, shape, workers=workers) - fitting
        )
        moments += _RELAXATION * (scipy.fft.irfft2(dipoles, shape, workers=workers) - bounded)
    return dipoles

"""Reduction to the pole through a layer of dipoles, fitted by FFT convolutions.

Near the equator the field hardly shows the waves that run across the declination. A layer that
is finite and nowhere negative leaves them little freedom, and so recovers them.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ..core import Array, Grid
from ..core.checks import warn
from ..core.values import no_valid_cell
from ..fourier import Pad, Response, transform
from ..fourier.regional import regional
from ..parallel.memory import require_memory
from ..parallel.progress import with_progress
from ..parallel.tiles import on_whole
from ..sources import DOWN, Kernel, Layer, fast_shape
from ..sources.convolution import to_spectrum, to_values

_STEPS = 200
#: The penalty on the dipoles' squares, for a kernel whose largest gain is 1.
_PENALTY = 1e-5
#: How tightly the splitting ties the layer to its field and to its bounds, and its step.
_TO_FIELD, _TO_BOUNDS, _RELAXATION = 0.01, 2e-4, 1.7
#: Bounds on a layer's depth: in cells, and in lengths of the grid. No automatic one is refused.
MIN_DEPTH_IN_CELLS, MAX_AUTOMATIC_CELLS, MAX_DEPTH_IN_GRIDS = 0.1, 24, 2


@dataclass(frozen=True)
class Dipoles:
    """What is known of the layer before the fit."""

    field: np.ndarray
    magnetization: np.ndarray
    depth: float | None  #: None leaves it to `natural_depth`
    nonnegative: bool


def reduce(grid: Grid, layer: Dipoles, rest: Response, pad: Pad) -> Array:
    """The layer's field at the pole, plus what it does not fit, filtered by `rest`."""
    if layer.depth:
        _check_depth(layer.depth, grid)

    def parts(values: Array) -> list[Array]:
        shape = (2, *values.shape)
        both = on_whole(_fit, values, shape, grid.spacing, layer, dtype=values.dtype)
        return [each.rechunk(values.chunks) if grid.lazy else each for each in both]

    pole, residual = grid.each_layer(parts)
    directions = [layer.field, layer.magnetization]
    left = dataclasses.replace(grid, values=residual)
    return pole + transform(left, [rest], pad, directions=directions)[0]


def _check_depth(depth: float, grid: Grid) -> None:
    length, cell = np.multiply(grid.shape, grid.spacing).max(), max(grid.spacing)
    fix = "It is in metres: use about the depth of the sources' tops, or leave it out."
    if depth > max(MAX_DEPTH_IN_GRIDS * length, (MAX_AUTOMATIC_CELLS + 1) * cell):
        raise ValueError(
            f"layer_depth is {depth:g} m, but the grid is only {length:g} m long, so the layer "
            f"could explain nothing in it. {fix}"
        )
    if depth < MIN_DEPTH_IN_CELLS * min(grid.spacing):
        warn(f"layer_depth is {depth:g} m, too little for cells of {cell:g} m to resolve. {fix}")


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
    return float(f"{min(max(cells, 3), MAX_AUTOMATIC_CELLS) * cell:.3g}")


def _fit(values: np.ndarray, spacing: tuple[float, float], layer: Dipoles) -> np.ndarray:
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
    shape = fast_shape([size + 16 for size in wide])
    require_memory(80 * math.prod(shape), "Fitting the layer", "Use a window, or coarser cells.")
    inside = tuple(
        slice(margin, margin + size) for margin, size in zip(margins, values.shape, strict=True)
    )

    # This scale makes the largest gain 1.
    moment = math.e * depth * math.prod(spacing) / (2 * math.pi)
    at_pole, kernel = (
        Layer(-depth).spectrum(Kernel(directions, moment), shape, spacing, np.zeros(1))[0]
        for directions in [(DOWN, DOWN), (layer.field, layer.magnetization)]
    )
    at_pole[0, 0] = kernel[0, 0] = 0
    kernel = kernel.astype(np.complex64)

    anomaly = values - regional(values[known].astype(float), *np.nonzero(known)).at(
        *np.indices(values.shape)
    )
    scale = float(np.nanstd(anomaly)) or 1.0
    data = np.where(known, anomaly / scale, 0).astype(np.float32)
    dipoles = _solve(data, known, kernel, shape, wide, inside, layer.nonnegative)
    pole, fitted = (
        scale * to_values(each * dipoles, shape, wide)[inside]
        for each in (at_pole, kernel.astype(complex))
    )
    return np.array([pole, values - fitted], values.dtype)


def _solve(
    data: np.ndarray,
    known: np.ndarray,
    kernel: np.ndarray,
    shape: tuple[int, int],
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
    count = int(known.sum())
    for _ in with_progress(range(_STEPS), "Fitting the layer"):
        misfit = (data - field[inside]) * known
        misfit -= known * (misfit.sum() / count)
        fitting = field.copy()
        fitting[inside] += misfit / (1 + _TO_FIELD)
        bounded = np.maximum(moments, 0) if nonnegative else moments.copy()
        bounded[wide[0] :], bounded[:, wide[1] :] = 0, 0
        dipoles = from_field * to_spectrum(2 * fitting - field, shape)
        dipoles += from_bounds * to_spectrum(2 * bounded - moments, shape)
        field += _RELAXATION * (to_values(kernel * dipoles, shape, shape) - fitting)
        moments += _RELAXATION * (to_values(dipoles.copy(), shape, shape) - bounded)
    return dipoles

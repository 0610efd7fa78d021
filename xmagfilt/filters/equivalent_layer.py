"""Reduction to the pole through a layer of dipoles, fitted by FFT convolutions.

Near the equator the field hardly shows the waves that run across the declination. A layer that
is finite and nowhere negative leaves them little freedom, and so recovers them.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import Array, Grid
from ..core.checks import warn
from ..core.values import no_valid_cell
from ..fourier import Pad, Response, Waves, for_the_drape, transform
from ..fourier.fill import fill_gaps
from ..fourier.regional import regional
from ..fourier.roughness import layer_under
from ..fourier.waves import smooth_band
from ..parallel.memory import require_memory
from ..parallel.progress import with_progress
from ..parallel.tiles import on_whole
from ..sources import DOWN, Kernel, fast_shape
from ..sources.convolution import to_spectrum, to_values
from ..sources.draped import DrapedLayer

#: On a drape a step costs ten times as much. Half of them come within a point of the same error.
_STEPS, _DRAPED_STEPS = 200, 100
#: The penalty on the dipoles' squares, for a kernel whose largest gain is 1. This is Tikhonov
#: damping of the waves that the field shows at under 0.3 %, its root: the noise of a good survey.
_PENALTY = 1e-5
#: How tightly the splitting ties the layer to its field and to its bounds, and its over-relaxation,
#: of which 1.5 to 1.8 is usual. These three set the rate of convergence, and not its goal.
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

    draped = grid.record.heights == "draped" and getattr(grid.upward, "ndim", 0) > 0

    def parts(values: Array, upward: Array | None) -> list[Array]:
        shape = (2, *values.shape)
        both = on_whole(_fit, values, shape, upward, grid.spacing, layer, dtype=values.dtype)
        return [each.rechunk(values.chunks) if grid.lazy else each for each in both]

    pole, residual = grid.each_layer(parts, grid.upward if draped else None)
    directions = [layer.field, layer.magnetization]
    left = dataclasses.replace(grid, values=residual)
    pole = pole + transform(left, [rest], pad, directions=directions, as_level=True)[0]
    return pole if draped else for_the_drape(grid, pole, rest, pad)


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


def _fit(
    values: np.ndarray, upward: np.ndarray | None, spacing: tuple[float, float], layer: Dipoles
) -> np.ndarray:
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
    needed = (80 if upward is None else 300) * math.prod(shape)
    require_memory(needed, "Fitting the layer", "Use a window, or coarser cells.")
    inside = tuple(
        slice(margin, margin + size) for margin, size in zip(margins, values.shape, strict=True)
    )
    anomaly = values - regional(values[known].astype(float), *np.nonzero(known)).at(
        *np.indices(values.shape)
    )
    scale = float(np.nanstd(anomaly)) or 1.0
    directions = [(DOWN, DOWN), (layer.field, layer.magnetization)]
    sheet: _LevelDipoles | _DrapedDipoles
    # Lazy heights may turn out to be level.
    if upward is None or np.fmax.reduce(upward, None) == np.fmin.reduce(upward, None):
        sheet = _LevelDipoles(shape, spacing, depth, directions)
    else:
        padded, elevations = np.full((2, *shape), np.nan)
        padded[inside], elevations[inside] = anomaly, np.where(known, upward, np.nan)
        spectrum = to_spectrum(fill_gaps(padded, spacing), shape)
        drape, quality = layer_under(elevations, spectrum, spacing)
        for message in quality.warnings():
            warn(message)
        sheet = _DrapedDipoles(drape, shape, spacing, max(depth, drape.depth), directions)
    data = np.where(known, anomaly / scale, 0).astype(np.float32)
    _solve(sheet, data, known, wide, inside, layer.nonnegative)
    pole, fitted = (scale * each[inside] for each in sheet.fields())
    return np.array([pole, values - fitted], values.dtype)


class _LevelDipoles:
    """A level layer, `depth` under the sensor, with a kernel for each pair of `directions`."""

    steps = _STEPS

    def __init__(
        self, shape: tuple[int, int], spacing: tuple[float, float], depth: float, directions: Any
    ) -> None:
        # This scale makes the largest gain 1.
        moment = math.e * depth / (2 * math.pi)
        north = 2 * np.pi * np.fft.fftfreq(shape[0], spacing[0])
        east = 2 * np.pi * np.fft.rfftfreq(shape[1], spacing[1])
        decay = np.exp(-depth * np.hypot(north[:, None], east))
        self._at_pole, kernel = (
            Kernel(pair, moment).spectrum(north, east) * decay for pair in directions
        )
        self._at_pole[0, 0] = kernel[0, 0] = 0
        self.shape, self._kernel = shape, kernel.astype(np.complex64)
        weight = _weight(self._kernel)
        self._from_field = _TO_FIELD * self._kernel.conj() / weight
        self._from_bounds = _TO_BOUNDS / weight

    def approach(self, field: np.ndarray, moments: np.ndarray) -> list[np.ndarray]:
        """Move to the dipoles that come nearest to both, and give their own field and moments."""
        self._dipoles = self._from_field * to_spectrum(field, self.shape)
        self._dipoles += self._from_bounds * to_spectrum(moments, self.shape)
        return self._times(self._kernel, 1)

    def fields(self) -> list[np.ndarray]:
        """The dipoles' field at the pole, and as it was measured."""
        return self._times(self._at_pole, self._kernel.astype(complex))

    def _times(self, *kernels: Any) -> list[np.ndarray]:
        return [to_values(each * self._dipoles, self.shape, self.shape) for each in kernels]


class _DrapedDipoles:
    """The same, for a layer that follows the sensor."""

    steps = _DRAPED_STEPS

    def __init__(
        self,
        drape: DrapedLayer,
        shape: tuple[int, int],
        spacing: tuple[float, float],
        depth: float,
        directions: Any,
    ) -> None:
        def gain(pair: Any, waves: Waves) -> np.ndarray:
            thetas = waves.theta(pair[0]) * waves.theta(pair[1])
            return thetas * depth * waves.k * np.exp(1 - depth * waves.k)

        band = smooth_band(shape, spacing)
        self._at_pole, self._kernel = (
            band.gain(Response(functools.partial(gain, pair))) for pair in directions
        )
        self.shape, self._drape, self._weight = shape, drape, _weight(self._kernel)
        self._field, self._moments = np.zeros((2, *shape))

    def approach(self, field: np.ndarray, moments: np.ndarray) -> list[np.ndarray]:
        """Here the waves are coupled. So this is one step downhill, led by the level solution."""
        slope = _TO_FIELD * self._drape.adjoint(field - self._field, self._kernel)
        slope += _TO_BOUNDS * (moments - self._moments) - _PENALTY * self._moments
        change = to_values(to_spectrum(slope, self.shape) / self._weight, self.shape, self.shape)
        effect = self._drape.forward(change, self._kernel)
        curvature = _TO_FIELD * (effect**2).sum() + (_TO_BOUNDS + _PENALTY) * (change**2).sum()
        step = (slope * change).sum() / (curvature or 1.0)
        self._field += step * effect
        self._moments += step * change
        return [self._field, self._moments]

    def fields(self) -> list[np.ndarray]:
        return [self._drape.forward(self._moments, self._at_pole), self._field]


def _weight(kernel: np.ndarray) -> np.ndarray:
    """How strongly each wave of a level layer is held by the field, the bounds and the penalty."""
    return _TO_FIELD * abs(kernel) ** 2 + _TO_BOUNDS + _PENALTY


def _solve(
    sheet: _LevelDipoles | _DrapedDipoles,
    data: np.ndarray,
    known: np.ndarray,
    wide: list[int],
    inside: tuple[slice, ...],
    nonnegative: bool,
) -> None:
    """Fit the dipoles to `data`, up to a constant, by Douglas–Rachford splitting.

    The misfit and the bounds act cell by cell, and the kernel wave by wave, so each step is cheap.
    """
    field, moments = np.zeros((2, *sheet.shape), np.float32)
    count = int(known.sum())
    for _ in with_progress(range(sheet.steps), "Fitting the layer"):
        misfit = (data - field[inside]) * known
        misfit -= known * (misfit.sum() / count)
        fitting = field.copy()
        fitting[inside] += misfit / (1 + _TO_FIELD)
        bounded = np.maximum(moments, 0) if nonnegative else moments.copy()
        bounded[wide[0] :], bounded[:, wide[1] :] = 0, 0
        own_field, own_moments = sheet.approach(2 * fitting - field, 2 * bounded - moments)
        field += _RELAXATION * (own_field - fitting)
        moments += _RELAXATION * (own_moments - bounded)

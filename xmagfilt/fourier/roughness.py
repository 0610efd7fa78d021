"""The drape that sources hang from: a smooth surface, and the roughness that the data confirm."""

from __future__ import annotations

import math

import numpy as np
import scipy

from ..sources.draped import DrapedLayer
from .waves import smooth_band

#: In cells: the width of the finest smoothing, and how far a height may stray from its result.
_SMOOTHING, _MAX_ROUGHNESS = 1.5, 1.5
#: A drape is reported if the layer's series errs by this much on the steepest slope, or if this
#: share of the stations stray from it.
_POOR_SERIES, _MANY_STRAYS = 0.1, 0.005


def layer_under(
    upward: np.ndarray, spectrum: np.ndarray, spacing: tuple[float, float]
) -> tuple[DrapedLayer, list[str]]:
    """The layer under a padded grid with this `spectrum`, and any warning about its heights.

    `upward` is NaN where there is no station.
    """
    if np.isnan(upward).all():
        raise ValueError("upward is NaN wherever the grid has data. Give with_drape heights.")
    k, cell = smooth_band(upward.shape, spacing).waves.k[:-1], max(spacing)
    k[0, 0] = 0
    surface, rough, strays = split_heights(upward, k, cell)
    rough *= confirmed_share(rough, spectrum, k, cell)
    layer = DrapedLayer(surface + rough, surface, spacing, k)
    if layer.error <= _POOR_SERIES and strays <= _MANY_STRAYS * np.isfinite(upward).sum():
        return layer, []
    return layer, [
        f"The heights, from {layer.relief.lowest:,.0f} to {layer.relief.highest:,.0f} m, are too "
        "steep or too rough in places to be honoured in full, and the map is less accurate there. "
        "Check upward for lost heights and a wrong unit."
    ]


def split_heights(
    upward: np.ndarray, k: np.ndarray, cell: float
) -> tuple[np.ndarray, np.ndarray, int]:
    """A smooth, periodic surface, the heights above it, and how many were given up as lost.

    `upward` is NaN where there is no station, and `k` are the wavenumbers of its spectrum.
    """
    surface = _smoothed(upward, k, cell)
    strays = abs(upward - surface) > _MAX_ROUGHNESS * cell
    if strays.any() and np.isfinite(upward[~strays]).any():
        upward = np.where(strays, np.nan, upward)
        surface = _smoothed(upward, k, cell)
    for axis in 1, 0:
        _bridge(np.moveaxis(surface, axis, 0), np.isfinite(upward).any(axis=1 - axis))
    rough = np.nan_to_num(upward - surface).clip(-_MAX_ROUGHNESS * cell, _MAX_ROUGHNESS * cell)
    return surface, rough, int(strays.sum())


def confirmed_share(rough: np.ndarray, spectrum: np.ndarray, k: np.ndarray, cell: float) -> float:
    """How much of the roughness shows in the data, from 0 to 1. The rest is the altimeter's noise.

    A sensor that is really higher by δ reads δ Tz less, for the downward derivative Tz. This is
    the regression of the data's curvature on the curvature of that.
    """
    down = scipy.fft.irfft2(spectrum * k * _blur(k, _SMOOTHING * cell), rough.shape)
    expected = scipy.fft.rfft2(-rough * down) * k**2
    power = np.vdot(expected, expected).real
    return float(np.clip(np.vdot(expected, spectrum * k**2).real / power, 0, 1)) if power else 0.0


def _smoothed(upward: np.ndarray, k: np.ndarray, cell: float) -> np.ndarray:
    """Gaussian means of what the surface still misses, over ever shorter distances."""
    shape = upward.shape
    cover, surface = scipy.fft.rfft2(np.isfinite(upward)), np.full(shape, np.nanmean(upward))
    for octave in reversed(range(max(int(math.log2(max(shape) / 6)), 1))):
        blur = _blur(k, _SMOOTHING * cell * 2**octave)
        misfit = scipy.fft.irfft2(blur * scipy.fft.rfft2(np.nan_to_num(upward - surface)), shape)
        # The 0.1 lets each correction fade out, away from the data.
        surface += misfit / (0.1 + 0.9 * scipy.fft.irfft2(blur * cover, shape))
    return surface.clip(np.nanmin(upward), np.nanmax(upward))


def _bridge(surface: np.ndarray, used: np.ndarray) -> None:
    """Lead the surface from the last used row round to the first, on the gentlest slope."""
    first, last = np.flatnonzero(used)[[0, -1]]
    rows = np.arange(last + 1, first + len(used))
    share = ((rows - last) / (len(rows) + 1))[:, None]
    surface[rows % len(used)] = (1 - share) * surface[last] + share * surface[first]


def _blur(k: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-((k * width) ** 2) / 2)

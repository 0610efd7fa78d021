"""The drape that equivalent sources hang from: a smooth surface, and the roughness above it.

The series of `sources.draped` needs a periodic surface with moderate slopes, while measured
heights have gaps, outliers and the altimeter's noise. So they are split in two. The surface is a
normalized convolution (Knutsson and Westin 1993) at ever finer scales. The rest is roughness, which
is kept as far as a regression finds it in the data themselves.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ..sources.draped import DrapedLayer
from .waves import smooth_band

#: In cells: the finest Gaussian. It leaves 2 % of a wave of 3.4 cells, the shortest that is fitted.
_SMOOTHING = 1.5
#: In cells: a height further than this from the surface is an outlier. The layer lies at least 2.5
#: cells down, so every station stays a cell above it.
_MAX_ROUGHNESS = 1.5
#: A drape is reported if the layer's series errs by this much on the steepest slope: ten times
#: what it aims at, and about the error of ignoring the heights.
_POOR_SERIES = 0.1
#: It is also reported if this share of the heights are outliers. A few lost ones do no harm.
_MANY_OUTLIERS = 0.005


@dataclass(frozen=True)
class DrapeQuality:
    """How well a layer follows the heights. Lengths are in metres."""

    lowest: float
    highest: float
    depth: float  #: of the layer under the surface
    series_error: float
    outliers: int
    stations: int

    @classmethod
    def joined(cls, parts: Sequence[DrapeQuality]) -> DrapeQuality:
        """That of a grid, from those of its tiles."""
        return cls(
            min(part.lowest for part in parts),
            max(part.highest for part in parts),
            max(part.depth for part in parts),
            max(part.series_error for part in parts),
            sum(part.outliers for part in parts),
            sum(part.stations for part in parts),
        )

    def warnings(self) -> list[str]:
        if self.series_error <= _POOR_SERIES and self.outliers <= _MANY_OUTLIERS * self.stations:
            return []
        return [
            f"The heights, from {self.lowest:,.0f} to {self.highest:,.0f} m, are too steep or too "
            "rough in places to be honoured in full, and the map is less accurate there. Check "
            "upward for lost heights and a wrong unit."
        ]


def no_heights() -> ValueError:
    return ValueError("upward is NaN wherever the grid has data. Give with_drape heights.")


def layer_under(
    upward: np.ndarray, spectrum: np.ndarray, spacing: tuple[float, float], denoise: bool = True
) -> tuple[DrapedLayer, DrapeQuality]:
    """The layer under a padded grid with this `spectrum`. `upward` is NaN off the stations."""
    if not (stations := int(np.isfinite(upward).sum())):
        raise no_heights()
    k, cell = smooth_band(upward.shape, spacing).waves.k[:-1], max(spacing)
    k[0, 0] = 0
    surface, rough, outliers = _split_heights(upward, k, cell)
    if denoise:
        rough *= _real_fraction(rough, spectrum, k, cell)
    layer = DrapedLayer(surface + rough, surface, spacing, k)
    lowest, highest = layer.relief.lowest, layer.relief.highest
    return layer, DrapeQuality(lowest, highest, layer.depth, layer.error, outliers, stations)


def _split_heights(
    upward: np.ndarray, k: np.ndarray, cell: float
) -> tuple[np.ndarray, np.ndarray, int]:
    """A smooth, periodic surface, the heights above it, and the number of outliers left out."""
    surface = _smoothed(upward, k, cell)
    outliers = abs(upward - surface) > _MAX_ROUGHNESS * cell
    if outliers.any() and np.isfinite(upward[~outliers]).any():
        upward = np.where(outliers, np.nan, upward)
        surface = _smoothed(upward, k, cell)
    for axis in 1, 0:
        _bridge(np.moveaxis(surface, axis, 0), np.isfinite(upward).any(axis=1 - axis))
    rough = np.nan_to_num(upward - surface).clip(-_MAX_ROUGHNESS * cell, _MAX_ROUGHNESS * cell)
    return surface, rough, int(outliers.sum())


def _real_fraction(rough: np.ndarray, spectrum: np.ndarray, k: np.ndarray, cell: float) -> float:
    """How much of the roughness shows in the data, from 0 to 1. The rest is the altimeter's noise.

    A sensor that is really higher by δ reads δ Tz less, for the downward derivative Tz. This is
    the regression of the data's curvature on the curvature of that.
    """
    down = scipy.fft.irfft2(spectrum * k * _gaussian(k, _SMOOTHING * cell), rough.shape)
    expected = scipy.fft.rfft2(-rough * down) * k**2
    power = np.sum(abs(expected) ** 2)
    match = np.sum(expected.conj() * spectrum * k**2).real
    return float(np.clip(match / power, 0, 1)) if power else 0.0


def _smoothed(upward: np.ndarray, k: np.ndarray, cell: float) -> np.ndarray:
    """Gaussian means of what the surface still misses, from an eighth of the grid down."""
    shape = upward.shape
    cover, surface = scipy.fft.rfft2(np.isfinite(upward)), np.full(shape, np.nanmean(upward))
    for octave in reversed(range(max(int(math.log2(max(shape) / 6)), 1))):
        blur = _gaussian(k, _SMOOTHING * cell * 2**octave)
        misfit = scipy.fft.irfft2(blur * scipy.fft.rfft2(np.nan_to_num(upward - surface)), shape)
        # The 0.1 lets each correction fade out, away from the data.
        surface += misfit / (0.1 + 0.9 * scipy.fft.irfft2(blur * cover, shape))
    return surface.clip(np.nanmin(upward), np.nanmax(upward))


def _bridge(surface: np.ndarray, used: np.ndarray) -> None:
    """Lead the surface from the last used row round to the first, on the gentlest slope."""
    first, last = np.flatnonzero(used)[[0, -1]]
    rows = np.arange(last + 1, first + len(used))
    weight = ((rows - last) / (len(rows) + 1))[:, None]
    surface[rows % len(used)] = (1 - weight) * surface[last] + weight * surface[first]


def _gaussian(k: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-((k * width) ** 2) / 2)

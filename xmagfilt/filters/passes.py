"""Wavelength filters. Each keeps the grid's units."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..core import Grid, step
from ..core.checks import positive, warn
from ..fourier import Pad, Response, Waves, transform
from .responses import extended_name


@step
def lowpass(grid: xr.DataArray, wavelength: float, *, pad: Pad = "auto") -> xr.DataArray:
    """Keep what is longer than `wavelength` metres, with Oasis montaj's Gaussian filter.

    The response is exp(−k² / 2c²) for c = 2π / wavelength, so 61 % of that wavelength remains.

    Examples
    --------
    >>> bool(np.allclose(grid.magfilt.lowpass(300) + grid.magfilt.highpass(300), grid))
    True
    """
    wavelength = positive("wavelength", wavelength)
    return _band(grid, "lowpass", f"longer than {wavelength:g} m", wavelength, None, pad)


@step
def highpass(grid: xr.DataArray, wavelength: float, *, pad: Pad = "auto") -> xr.DataArray:
    """Keep what is shorter than `wavelength` metres: the grid minus its `lowpass`.

    Examples
    --------
    >>> round(float((grid + 48000).magfilt.highpass(300).mean()))
    0
    """
    wavelength = positive("wavelength", wavelength)
    return _band(grid, "highpass", f"shorter than {wavelength:g} m", None, wavelength, pad)


@step
def bandpass(
    grid: xr.DataArray, shortest: float, longest: float, *, pad: Pad = "auto"
) -> xr.DataArray:
    """Keep the wavelengths between two, in metres: ``lowpass(shortest)``, ``highpass(longest)``.

    Examples
    --------
    >>> grid.magfilt.bandpass(100, 600).long_name
    'anomaly, 100 to 600 m'
    """
    shortest, longest = positive("shortest", shortest), positive("longest", longest)
    if shortest >= longest:
        raise ValueError(
            f"shortest ({shortest:g} m) must be below longest ({longest:g} m). Swap them."
        )
    return _band(grid, "bandpass", f"{shortest:g} to {longest:g} m", shortest, longest, pad)


def _band(
    grid: xr.DataArray,
    name: str,
    what: str,
    shortest: float | None,
    longest: float | None,
    pad: Pad,
) -> xr.DataArray:
    source = Grid.of(grid)
    if (shortest or longest or 0) < min(source.spacing) / 2:
        warn(
            f"A wavelength of {shortest or longest:g} m is far below the cell size of "
            f"{min(source.spacing):g} m. Wavelengths are in metres, whatever the grid's own unit."
        )

    def gaussian(waves: Waves, wavelength: float) -> np.ndarray:
        north, east = (k * (wavelength / 2 / np.pi) for k in (waves.north, waves.east))
        return np.exp(-(north**2) / 2) * np.exp(-(east**2) / 2)

    def gain(waves: Waves) -> np.ndarray:
        kept = gaussian(waves, shortest or 0)
        return kept * (1 - gaussian(waves, longest)) if longest else kept

    (values,) = transform(source, [Response(gain, float(longest is None))], pad)
    return source.result(values, name, extended_name(grid, what))

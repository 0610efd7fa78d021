"""Separating long wavelengths from short ones. Each keeps the grid's units."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Literal, TypeAlias, get_args

import numpy as np
import scipy
import xarray as xr

from ..core import Grid, step
from ..core.checks import integer, one_of, positive, warn
from ..core.unit_hints import warn_of_long_length
from ..fourier import Pad, Response, Waves, transform
from .responses import extended_name, warn_unless_harmonic

Kind: TypeAlias = Literal["gaussian", "butterworth"]

#: A band that keeps less than this share of its own middle gives a warning. Each corner keeps
#: half, so such a band has hardly a top.
LEAST_BAND_GAIN = 0.6


@step
def lowpass(
    grid: xr.DataArray,
    wavelength: float,
    *,
    kind: Kind = "gaussian",
    order: int = 8,
    pad: Pad = "auto",
) -> xr.DataArray:
    """Keep what is longer than a wavelength.

    With c = 2π / wavelength, the Gaussian response is Oasis montaj's exp(−k² / 2c²), which keeps
    61 % of that wavelength. Butterworth's is 1 / (1 + (k/c)ⁿ), which keeps half of it.

    Parameters
    ----------
    wavelength
        In metres.
    kind
        ``"gaussian"`` is gentle and never rings. ``"butterworth"`` cuts more sharply.
    order
        The n of ``"butterworth"``. A higher one is sharper, and rings more.

    Returns
    -------
    xarray.DataArray
        The long wavelengths and the level, in the grid's units.

    References
    ----------
    Blakely 1995

    Examples
    --------
    >>> bool(np.allclose(grid.magfilt.lowpass(300) + grid.magfilt.highpass(300), grid))
    True
    """
    wavelength = positive("wavelength", wavelength)
    what = f"longer than {wavelength:g} m"
    return _band(grid, "lowpass", what, wavelength, None, _longer(kind, order), pad)


@step
def highpass(
    grid: xr.DataArray,
    wavelength: float,
    *,
    kind: Kind = "gaussian",
    order: int = 8,
    pad: Pad = "auto",
) -> xr.DataArray:
    """Keep what is shorter than a wavelength: the grid minus its `lowpass`.

    Parameters
    ----------
    wavelength
        In metres.
    kind, order
        The filter's shape, as for `lowpass`.

    Returns
    -------
    xarray.DataArray
        The short wavelengths, in the grid's units.

    References
    ----------
    Blakely 1995

    Examples
    --------
    >>> round(float((grid + 48000).magfilt.highpass(300).mean()))
    0
    """
    wavelength = positive("wavelength", wavelength)
    what = f"shorter than {wavelength:g} m"
    return _band(grid, "highpass", what, None, wavelength, _longer(kind, order), pad)


@step
def bandpass(
    grid: xr.DataArray,
    shortest: float,
    longest: float,
    *,
    kind: Kind = "gaussian",
    order: int = 8,
    pad: Pad = "auto",
) -> xr.DataArray:
    """Keep the wavelengths between two: ``lowpass(shortest)``, then ``highpass(longest)``.

    A band too narrow for the filter's slopes loses much of its own middle, and gives a warning.

    Parameters
    ----------
    shortest, longest
        In metres.
    kind, order
        The filter's shape, as for `lowpass`.

    Returns
    -------
    xarray.DataArray
        The band, in the grid's units.

    References
    ----------
    Blakely 1995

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
    longer, ratio = _longer(kind, order), longest / shortest
    middle = np.array([ratio**-0.5, ratio**0.5])
    low, high = longer(middle, np.zeros(2))
    if (kept := low * (1 - high)) < LEAST_BAND_GAIN:
        # Each of Butterworth's two slopes then keeps 95 % of the middle.
        sharp = max(8, math.ceil(2 * math.log(19) / math.log(ratio)))
        warn(
            f"The band from {shortest:g} to {longest:g} m is too narrow for this filter, which "
            f"keeps only {100 * kept:.0f} % of its middle. Widen it, or pass kind='butterworth', "
            f"order={sharp}."
        )
    what = f"{shortest:g} to {longest:g} m"
    return _band(grid, "bandpass", what, shortest, longest, longer, pad)


@step
def residual(grid: xr.DataArray, height: float, *, pad: Pad = "auto") -> xr.DataArray:
    """Take the regional away: the grid minus its upward continuation.

    What is left comes mainly from sources less than half of `height` deep (Jacobsen 1987). Unlike
    a subtraction of one's own, it is recorded as lying at the grid's own level.

    Parameters
    ----------
    height
        Of the continuation that stands for the regional, in metres.

    Returns
    -------
    xarray.DataArray
        The residual, in the grid's units.

    References
    ----------
    Jacobsen (1987). A case for upward continuation as a standard separation filter for
    potential-field maps. Geophysics 52(8).

    Emami 2014

    Examples
    --------
    >>> local = grid.magfilt.residual(200)
    >>> bool(np.allclose(local + grid.magfilt.upward(200), grid)), local.magfilt_height
    (True, 0.0)
    """
    source, height = Grid.of(grid), positive("height", height)
    warn_unless_harmonic(source.record, "residual")
    warn_of_long_length("height", height, source.y, source.x)
    (values,) = transform(source, [Response(lambda waves: -np.expm1(-height * waves.k))], pad)
    return source.result(values, "residual", extended_name(grid, f"less its field {height:g} m up"))


def _longer(kind: Kind, order: int) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """The low-pass gain, of north and east wavenumbers in units of the corner's."""
    order = integer("order", order, 1)
    if one_of("kind", kind, get_args(Kind)) == "gaussian":
        if order != 8:
            raise ValueError("order is for kind='butterworth'. Pass that too, or leave it out.")
        return lambda north, east: np.exp(-(north**2) / 2) * np.exp(-(east**2) / 2)
    return lambda north, east: scipy.special.expit(
        -order / 2 * np.log(np.maximum(north**2 + east**2, 1e-30))
    )


def _band(
    grid: xr.DataArray,
    name: str,
    what: str,
    shortest: float | None,
    longest: float | None,
    longer: Callable[[np.ndarray, np.ndarray], np.ndarray],
    pad: Pad,
) -> xr.DataArray:
    source = Grid.of(grid)
    if (shortest or longest or 0) < min(source.spacing) / 2:
        warn(
            f"A wavelength of {shortest or longest:g} m is far below the cell size of "
            f"{min(source.spacing):g} m. Wavelengths are in metres, whatever the grid's own unit."
        )

    warn_of_long_length("The wavelength", shortest or longest or 0, source.y, source.x)

    def kept(waves: Waves, wavelength: float) -> np.ndarray:
        return longer(*(k * (wavelength / 2 / np.pi) for k in (waves.north, waves.east)))

    def gain(waves: Waves) -> np.ndarray:
        if longest is None:
            return kept(waves, shortest or 0)
        return (1 - kept(waves, longest)) * (kept(waves, shortest) if shortest else 1)

    (values,) = transform(source, [Response(gain, float(longest is None))], pad, as_level=True)
    return source.result(values, name, extended_name(grid, what))

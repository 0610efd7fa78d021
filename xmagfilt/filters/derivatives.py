"""Derivatives and the lengths of gradients, in the grid's units per metre."""

from __future__ import annotations

import functools
from typing import Literal

import numpy as np
import xarray as xr

from ..core import Grid, step
from ..core.checks import integer, number, one_of
from ..core.record import HARMONIC
from ..fourier import Pad, Response, Waves, for_the_drape, transform
from .edge_formulas import from_derivatives, in_float64, length
from .responses import derivative, gradient, heading, warn_unless_harmonic
from .stencils import Pair, apply_stencil, curvature, first_known, slope

#: Beyond this order, a derivative holds nothing but rounding errors.
MAX_ORDER = 10


@step
def vertical_derivative(grid: xr.DataArray, order: float = 1, *, pad: Pad = "auto") -> xr.DataArray:
    """The downward derivative, with the response kⁿ. It is positive over a source.

    Parameters
    ----------
    order
        Any real number. Fractions sharpen more gently, and negative orders integrate. An integral
        lacks the wavelengths that the grid is too small to hold, so its level is arbitrary.

    Returns
    -------
    xarray.DataArray
        In the grid's units, divided by metres to the power `order`.

    References
    ----------
    Blakely 1995

    Ansari 2012

    Examples
    --------
    >>> grid.magfilt.vertical_derivative().units, grid.magfilt.vertical_derivative(0.5).units
    ('nT/m', 'nT/m^0.5')
    """
    source = Grid.of(grid)
    order = _checked_order(order, -MAX_ORDER)
    warn_unless_harmonic(source.record, "vertical_derivative")
    (values,) = transform(source, [derivative(down=order)], pad)
    long_name, units = _of_order("vertical derivative", order, 1), source.units(order)
    record = source.record.but(order=source.record.order + order)
    return source.result(values, "vertical_derivative", long_name, units=units, record=record)


@step
def horizontal_derivative(
    grid: xr.DataArray,
    azimuth: float,
    order: int = 1,
    *,
    method: Literal["fourier", "differences"] = "fourier",
    pad: Pad = "auto",
) -> xr.DataArray:
    """The derivative in a horizontal direction.

    Parameters
    ----------
    azimuth
        In degrees clockwise from grid north: 0 is northward and 90 eastward.
    order
        A whole number.
    method
        ``"differences"`` takes central differences (Ansari et al. 2012), one-sided beside a gap or
        the border. They blunt short wavelengths, and with them the noise.

    Returns
    -------
    xarray.DataArray
        Positive where the values rise toward `azimuth`. In the grid's units, divided by metres to
        the power `order`.

    References
    ----------
    Blakely 1995

    Ansari 2012

    Examples
    --------
    >>> eastward = grid.magfilt.rtp().magfilt.horizontal_derivative(90)
    >>> bool(eastward.sel(easting=550, northing=500) > 0)
    True
    """
    source = Grid.of(grid)
    azimuth, order = number("azimuth", azimuth), integer("order", order, 1, MAX_ORDER)
    east, north, _ = heading(azimuth).tolist()

    def gain(waves: Waves) -> np.ndarray:
        return 1j**order * (north * waves.north + east * waves.east) ** order

    def central(waves: Waves) -> np.ndarray:
        axes = zip((waves.north, waves.east), source.spacing, strict=True)
        return gain(Waves(*(np.sin(k * cell) / cell for k, cell in axes)))

    if one_of("method", method, ("fourier", "differences")) == "fourier":
        response = Response(gain, slope=(north, east) if order == 1 else (0, 0))
        (values,) = transform(source, [response], pad)
    else:
        cell = north / source.spacing[0], east / source.spacing[1]
        stencil = functools.partial(_differences, toward=cell, order=order)
        values = apply_stencil(source, stencil, (order + 1, order + 1))
        values = for_the_drape(source, values, Response(central), pad)
    kind = "derivative" if source.record.kind in HARMONIC else "horizontal_derivative"
    long_name = _of_order(f"derivative toward {azimuth:g}°", order, 1)
    units, record = source.units(order), source.record.but(kind=kind)
    return source.result(values, "horizontal_derivative", long_name, units=units, record=record)


@step
def horizontal_gradient(grid: xr.DataArray, *, pad: Pad = "auto") -> xr.DataArray:
    """The length of the horizontal gradient. On gravity, or after `rtp`, it peaks over edges.

    Returns
    -------
    xarray.DataArray
        In the grid's units per metre.

    References
    ----------
    Blakely 1995

    Ansari 2012

    Examples
    --------
    >>> across = grid.magfilt.rtp().magfilt.horizontal_gradient().sel(northing=500)
    >>> float(across.sel(easting=slice(0, 600)).idxmax())
    550.0
    """
    return from_derivatives(grid, ["horizontal_gradient"], pad)[0]


@step
def analytic_signal(grid: xr.DataArray, order: float = 0, *, pad: Pad = "auto") -> xr.DataArray:
    """The analytic signal's amplitude: the length of the 3-D gradient.

    It depends little on the direction of magnetization, and favours shallow sources.

    Parameters
    ----------
    order
        Of the vertical derivative whose gradient is taken (Hsu et al. 1996). Orders 1 and 2
        separate the two edges of a narrow dike (Ansari et al. 2012).

    Returns
    -------
    xarray.DataArray
        In the grid's units, divided by metres to the power `order` + 1.

    References
    ----------
    Roest, Verhoef and Pilkington (1992). Magnetic interpretation using the 3-D analytic signal.
    Geophysics 57(1).

    Hsu, Sibuet and Shyu (1996). High-resolution detection of geologic boundaries from potential-
    field anomalies: an enhanced analytic signal technique. Geophysics 61(2).

    Ansari 2012

    Examples
    --------
    >>> grid.magfilt.analytic_signal(1).units
    'nT/m^2'
    """
    source = Grid.of(grid)
    order = _checked_order(order, 0)
    warn_unless_harmonic(source.record, "analytic_signal")
    amplitude = functools.partial(in_float64, length)
    (values,) = transform(source, gradient(down=order), pad, combine=amplitude)
    long_name, units = _of_order("analytic signal", order, 0), source.units(order + 1)
    record = source.record.but(kind="analytic_signal")
    return source.result(values, "analytic_signal", long_name, units=units, record=record)


def _differences(values: np.ndarray, toward: Pair, order: int) -> np.ndarray:
    """`toward` is the direction in cells per metre. Data one cell wide count as level that way."""
    north, east = toward
    gaps = np.isnan(values)

    def known(change: np.ndarray) -> np.ndarray:
        return np.where(gaps, np.nan, first_known(change, 0.0))

    for _ in range(order // 2):
        twist = known(slope(known(slope(values, 0)), 1))
        bends = north**2 * known(curvature(values, 0)) + east**2 * known(curvature(values, 1))
        values = bends + 2 * north * east * twist
    if order % 2:
        values = north * known(slope(values, 0)) + east * known(slope(values, 1))
    return values


def _checked_order(order: float, lowest: float) -> float:
    order = number("order", order)
    if not lowest <= order <= MAX_ORDER:
        raise ValueError(f"order must lie between {lowest} and {MAX_ORDER}, but is {order:g}.")
    return order


def _of_order(name: str, order: float, plain: float) -> str:
    return name if order == plain else f"{name} of order {order:g}"

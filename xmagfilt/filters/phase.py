"""Ratios of derivatives, which show weak and strong sources alike.

In the formulas, Tz is the downward derivative and THD the horizontal gradient. All of these maps
lie over their sources only on gravity, or after `rtp`.
"""

from __future__ import annotations

from collections.abc import Sequence

import xarray as xr

from ..core import step
from ..core.checks import one_of
from ..core.result import as_dataset
from ..fourier import Pad
from .edge_formulas import MAPS, from_derivatives


@step
def tilt(grid: xr.DataArray, *, pad: Pad = "auto") -> xr.DataArray:
    """The tilt angle atan(Tz / THD), in degrees (Miller and Singh 1994).

    Tz is the downward derivative and THD the horizontal gradient. On gravity, or after `rtp`,
    the tilt is positive over a source, zero over its edge, and ±45° one depth away from a vertical
    contact. Harmonica 0.7's tilt is in radians, with the other sign.

    Returns
    -------
    xarray.DataArray
        From −90° to 90°.

    References
    ----------
    Miller and Singh (1994). Potential field tilt: a new concept for location of potential field
    sources. Journal of Applied Geophysics 32.

    Ansari 2012

    Examples
    --------
    >>> angle = grid.magfilt.rtp().magfilt.tilt()
    >>> round(float(angle.sel(easting=600, northing=500)))
    90
    """
    return from_derivatives(grid, ["tilt"], pad)[0]


@step
def theta(grid: xr.DataArray, *, pad: Pad = "auto") -> xr.DataArray:
    """The theta map: cos θ = horizontal gradient / analytic signal (Wijns et al. 2005).

    It runs from 0 to 1, and is 1 over an edge. Over a dipping contact it is skewed down dip
    (Ansari et al. 2012). A flat grid gives 0.

    Returns
    -------
    xarray.DataArray
        cos θ, from 0 to 1.

    References
    ----------
    Wijns, Perez and Kowalczyk (2005). Theta map: edge detection in magnetic data. Geophysics 70(4).

    Ansari 2012

    Examples
    --------
    >>> round(float(grid.magfilt.rtp().magfilt.theta().max()), 2)
    1.0
    """
    return from_derivatives(grid, ["theta"], pad)[0]


@step
def hyperbolic_tilt(grid: xr.DataArray, *, pad: Pad = "auto") -> xr.DataArray:
    """The hyperbolic tilt Re atanh(Tz / THD), a pure number (Cooper and Cowan 2006).

    Tz is the downward derivative and THD the horizontal gradient. It peaks just inside an edge.
    The formula is infinite where the two are of equal size, so values are held within ±5.

    Returns
    -------
    xarray.DataArray
        From −5 to 5, with the sign of the tilt.

    References
    ----------
    Cooper and Cowan (2006). Enhancing potential field data using filters based on the local phase.
    Computers & Geosciences 32(10).

    Emami 2014

    Examples
    --------
    >>> bool(abs(grid.magfilt.hyperbolic_tilt()).max() < 5)
    True
    """
    return from_derivatives(grid, ["hyperbolic_tilt"], pad)[0]


@step
def tilt_gradient(grid: xr.DataArray, *, pad: Pad = "auto") -> xr.DataArray:
    """The horizontal gradient of the tilt, in degrees per metre (Emami 2014).

    It comes from the field's second derivatives, so the tilt's kinks do not ring. Over a vertical
    contact at depth h it peaks at 1/h radians per metre.

    Returns
    -------
    xarray.DataArray
        In degrees per metre.

    References
    ----------
    Verduzco, Fairhead, Green and MacKenzie (2004). New insights into magnetic derivatives for
    structural mapping. The Leading Edge 23(2).

    Emami 2014

    Examples
    --------
    >>> grid.magfilt.tilt_gradient().units
    'degree/m'
    """
    return from_derivatives(grid, ["tilt_gradient"], pad)[0]


@step
def tdx(grid: xr.DataArray, *, pad: Pad = "auto") -> xr.DataArray:
    """The normalized horizontal derivative atan(THD / abs(Tz)) (Cooper and Cowan 2006).

    Tz is the downward derivative and THD the horizontal gradient. It runs from 0° to 90°, and is
    90° over an edge.

    Returns
    -------
    xarray.DataArray
        From 0° to 90°.

    References
    ----------
    Cooper and Cowan (2006). Enhancing potential field data using filters based on the local phase.
    Computers & Geosciences 32(10).

    Emami 2014

    Examples
    --------
    >>> bool(np.allclose(grid.magfilt.tdx(), 90 - abs(grid.magfilt.tilt())))
    True
    """
    return from_derivatives(grid, ["tdx"], pad)[0]


@step
def tahg(grid: xr.DataArray, *, pad: Pad = "auto") -> xr.DataArray:
    """The tilt of the horizontal gradient, in degrees. It peaks near 90° over an edge.

    The horizontal gradient is no potential field, so its own gradient comes from the field's
    second derivatives, not from filtering it again.

    Returns
    -------
    xarray.DataArray
        From −90° to 90°.

    References
    ----------
    Ferreira, de Souza, Bongiolo and de Castro (2013). Enhancement of the total horizontal gradient
    of magnetic anomalies using the tilt angle. Geophysics 78(3).

    Examples
    --------
    >>> bool(grid.magfilt.rtp().magfilt.tahg().max() > 80)
    True
    """
    return from_derivatives(grid, ["tahg"], pad)[0]


@step
def edge_maps(
    grid: xr.DataArray, names: str | Sequence[str] | None = None, *, pad: Pad = "auto"
) -> xr.Dataset:
    """Many edge maps from one forward transform, each equal to that of its own method.

    Parameters
    ----------
    names
        Any of ``"vertical_derivative"``, ``"horizontal_gradient"``, ``"analytic_signal"``,
        ``"tilt"``, ``"theta"``, ``"tdx"``, ``"hyperbolic_tilt"``, ``"tilt_gradient"`` and
        ``"tahg"``. All of them by default.

    Returns
    -------
    xarray.Dataset
        One variable for each name.

    References
    ----------
    Ansari 2012

    Emami 2014

    Examples
    --------
    >>> list(grid.magfilt.edge_maps(["tilt", "theta"]))
    ['tilt', 'theta']
    """
    asked = MAPS if names is None else [names] if isinstance(names, str) else names
    wanted = list(dict.fromkeys(one_of("Each name", name, MAPS) for name in asked))
    if not wanted:
        raise ValueError(f"names is empty. Choose from {', '.join(MAPS)}, or leave it out.")
    return as_dataset(from_derivatives(grid, wanted, pad))

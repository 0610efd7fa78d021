"""`fill_gaps`: the fill that every filter uses, as a result of its own."""

from __future__ import annotations

import xarray as xr

from ..core import Grid, step
from ..fourier import fill
from .responses import extended_name


@step
def fill_gaps(grid: xr.DataArray) -> xr.DataArray:
    """Fill gaps with a surface of least curvature, and leave the data as they are.

    Far from the data, the surface returns to the survey's regional level. Filters fill gaps by
    themselves, and blank them again: use this for display or for other software.

    Returns
    -------
    xarray.DataArray
        The grid with a value in every cell.

    References
    ----------
    Briggs (1974). Machine contouring using minimum curvature. Geophysics 39(1).

    Examples
    --------
    >>> holed = grid.where(abs(grid.easting - 300) > 30)
    >>> int(holed.isnull().sum()), int(holed.magfilt.fill_gaps().isnull().sum())
    (123, 0)
    """
    source = Grid.of(grid)
    (values,) = source.each_layer(lambda layer: [fill.fill_gaps(layer, source.spacing).copy()])
    return source.result(values, "filled", extended_name(grid, "gaps filled"))

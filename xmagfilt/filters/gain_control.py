"""`gain_control`: weak and strong anomalies at one amplitude."""

from __future__ import annotations

import functools

import numpy as np
import scipy
import xarray as xr

from ..core import Grid, step
from ..core.checks import positive
from ..core.unit_hints import warn_of_long_length
from ..parallel.tiles import map_tiles
from .responses import extended_name


@step
def gain_control(grid: xr.DataArray, window: float) -> xr.DataArray:
    """Even out the amplitudes, so that faint trends show beside strong anomalies.

    Each value's departure from the mean around it is divided by the root mean square of such
    departures. Both means are weighted by a cosine bell. The map is for tracing trends: where the
    field is quiet it shows the noise, and its values say nothing of the sources' strength.

    Parameters
    ----------
    window
        The bell's full width at half its height, in metres. Take a few times the width of the
        anomalies of interest.

    Returns
    -------
    xarray.DataArray
        A ratio without units, mostly between −2 and 2.

    References
    ----------
    Rajagopalan and Milligan (1995). Image enhancement of aeromagnetic data using automatic gain
    control. Exploration Geophysics 25(4).

    Examples
    --------
    >>> even = grid.magfilt.gain_control(300)
    >>> bool(np.allclose(even, (10 * grid + 48000).magfilt.gain_control(300)))
    True
    """
    source, window = Grid.of(grid), positive("window", window)
    if window < 2 * max(source.spacing):
        raise ValueError(
            f"window is {window:g} m, which holds too few cells of {max(source.spacing):g} m. "
            "It is in metres: use a few times the width of the anomalies."
        )
    warn_of_long_length("window", window, source.y, source.x)
    bells = []
    for cell, size in zip(source.spacing, source.shape, strict=True):
        reach = min(int(window / cell), size)
        bells.append(np.cos(np.pi / 2 * np.arange(-reach, reach + 1) * cell / window) ** 2)
    even, halo = functools.partial(_evened, bells), [bell.size - 1 for bell in bells]
    (values,) = source.each_layer(lambda layer: [map_tiles(even, layer, halo=halo)])
    long_name, record = (
        extended_name(grid, "gain controlled"),
        source.record.but(kind="gain_control"),
    )
    return source.result(values, "gain_control", long_name, units="1", record=record)


def _evened(bells: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    known = ~np.isnan(values)

    def total(terms: np.ndarray) -> np.ndarray:
        terms = np.where(known, terms, 0).astype(float)
        for axis, bell in enumerate(bells):
            terms = scipy.ndimage.correlate1d(terms, bell, axis, mode="constant")
        return terms

    weight = np.where(known, total(known), np.nan)
    departure = values - total(values) / weight
    # What is left of a flat grid is rounding, and must not be brought up to 1.
    departure[abs(departure) < 1e-12 * abs(values)] = 0
    spread = np.sqrt(total(departure**2) / weight)
    return departure / np.where(spread > 0, spread, 1)

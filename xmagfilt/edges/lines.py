"""`edge_lines`: Canny edges or a tilt's zero contour, as lines on the map."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..core import Grid
from ..core.checks import number
from ..core.crs import crs_of
from ..core.lines import Feature, Lines
from ..core.values import check_array
from .tilt_contours import each_layer, is_tilt, zero_contours
from .tracing import chains, edge_grid, is_edge_map


def edge_lines(grid: xr.DataArray, *, min_length: float = 0.0) -> Lines:
    """Trace Canny edges, or the zero contour of a tilt, as connected lines.

    Edges run through the centres of their cells, and are split where they fork. A contour is
    interpolated between cells. No line crosses a gap, and a closed one ends on its first point.

    Parameters
    ----------
    grid
        The result of `canny` or of `tilt`. A lazy one is computed whole.
    min_length
        Leave out lines shorter than this, in metres.

    Returns
    -------
    xmagfilt.picks.Lines
        A sequence of (easting, northing) arrays, longest first. It has a ``__geo_interface__``
        for GeoPandas and Shapely, and ``save(path)`` writes GeoJSON.

    Examples
    --------
    >>> lines = grid.magfilt.rtp().magfilt.canny().magfilt.edge_lines()
    >>> lines[0].mean(axis=0).round(-2)
    array([600., 500.])
    >>> lines.__geo_interface__["features"][0]["geometry"]["type"]
    'LineString'
    """
    check_array(grid)
    if (min_length := number("min_length", min_length)) < 0:
        raise ValueError(f"min_length must be zero or more metres, but is {min_length:g}.")
    edges = is_edge_map(grid)
    if not (edges or is_tilt(grid)):
        raise ValueError(
            "edge_lines needs Canny edges or a tilt, and these values are neither. Use "
            "grid.magfilt.canny() or grid.magfilt.tilt() first."
        )
    source = edge_grid(grid) if edges else Grid.of(grid, fewest=2, quiet=True)
    found: list[Feature] = []
    for place, values in each_layer(source, "edge_lines"):
        extra = {str(dim): _as_json(value) for dim, value in place.items()}
        for path in _edge_paths(values > 0) if edges else zero_contours(values):
            length = float(np.hypot(*(np.diff(path, axis=0) * source.spacing).T).sum())
            if length > 0 and length >= min_length:
                rows, columns = path.T
                line = np.column_stack([source.x.position(columns), source.y.position(rows)])
                found.append((line, extra | {"length": length}))
    found.sort(key=lambda pair: -pair[1]["length"])
    return Lines(found, crs_of(grid), geographic=source.x.geographic)


def _edge_paths(mask: np.ndarray) -> list[np.ndarray]:
    from skimage.morphology import thin

    return chains(thin(mask))


def _as_json(value: np.generic) -> str | float:
    number = np.asarray(value).dtype.kind in "fiu" and np.isfinite(value)
    return value.item() if number else str(value)

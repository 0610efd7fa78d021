"""Edges as lines on the map: Canny's, a tilt's zero contour, and worms (multiscale edges).

Worms are the ridges of the horizontal gradient at several heights of upward continuation, which is
a wavelet transform of the field (Hornby et al. 1999). All three kinds end as paths of rows and
columns, which this module turns into features with a CRS and properties.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..core import Grid, documented
from ..core.checks import number
from ..core.crs import crs_of
from ..core.values import check_array
from ..filters import upward
from ..fourier import Pad
from ..io import Feature, Lines
from ..parallel.labels import keep_connected
from ..parallel.tiles import map_tiles
from .canny import least_height
from .ridges import Detector
from .strength import strengths
from .tilt_contours import each_layer, is_tilt, zero_contours
from .tracing import chains, edge_grid, is_edge_map

#: The shares of the strongest gradient at which a worm runs on, and at which one starts. They
#: are low, so as to drop little but a transform's ripples, and in Canny's ratio of 1 to 3.
_WORM_SHARES = (0.01, 0.03)


def edge_lines(grid: xr.DataArray, *, min_length: float = 0.0) -> Lines:
    """Trace Canny edges, or the zero contour of a tilt, as connected lines.

    Edges run through the centres of their cells, and are split where they fork. A contour is
    interpolated between cells. No line crosses a gap, and a closed one ends on its first point.

    Parameters
    ----------
    grid
        The result of `canny`, `edge_strength` or `tilt`. A lazy one is computed whole.
    min_length
        Leave out lines shorter than this, in metres.

    Returns
    -------
    Lines
        A sequence of (easting, northing) arrays, longest first. It has a ``__geo_interface__``
        for GeoPandas and Shapely, and ``save(path)`` writes it for a GIS. Each line has its
        ``length`` in metres, and one from `edge_strength` its mean ``strength``.

    Examples
    --------
    >>> lines = grid.magfilt.rtp().magfilt.canny().magfilt.edge_lines()
    >>> lines[0].mean(axis=0).round(-2)
    array([600., 500.])
    >>> lines.__geo_interface__["features"][0]["geometry"]["type"]
    'LineString'
    """
    check_array(grid)
    edges, min_length = is_edge_map(grid), _checked_length(min_length)
    if not (edges or is_tilt(grid)):
        raise ValueError(
            "edge_lines needs Canny edges or a tilt, and these values are neither. Use "
            "grid.magfilt.canny() or grid.magfilt.tilt() first."
        )
    source = edge_grid(grid) if edges else Grid.of(grid, fewest=2, quiet=True)
    ranked = source.record.kind == "edge_strength" and grid.dtype != bool
    found: list[Feature] = []
    for place, values in each_layer(source, "edge_lines"):
        paths = _edge_paths(values > 0) if edges else zero_contours(values)
        found += _features(source, paths, min_length, place, {"strength": values} if ranked else {})
    found.sort(key=lambda pair: -pair[1]["length"])
    return Lines(found, crs_of(grid), geographic=source.x.geographic)


@documented
def worms(
    grid: xr.DataArray,
    heights: float | Sequence[float],
    *,
    min_length: float = 0.0,
    pad: Pad = "auto",
) -> Lines:
    """Follow the maxima of the horizontal gradient upward, as lines at each height.

    Lines that last to a great height mark large, deep contacts. Over a dipping contact they move
    down dip as the height grows. Apply it to `rtp`, `pseudogravity` or gravity. Ridges below 1 %
    of the strongest at their height are left out, and so are lines that never reach 3 %.

    Parameters
    ----------
    heights
        Metres of upward continuation. 0 is the grid itself. Doubling from about two cells up to a
        tenth of the survey's width shows most.
    min_length
        Leave out lines shorter than this, in metres.

    Returns
    -------
    Lines
        The lowest first, and at each height the longest. Each has its ``height`` and ``length``
        in metres, its mean ``gradient`` in the grid's units per metre, and its ``strength`` among
        the lines of that height, as in `edge_strength`.

    References
    ----------
    Hornby, Boschetti and Horowitz (1999). Analysis of potential field data in the wavelet domain.
    Geophysical Journal International 137.

    Examples
    --------
    >>> lines = grid.magfilt.rtp().magfilt.worms([50, 100])
    >>> sorted({each["properties"]["height"] for each in lines.__geo_interface__["features"]})
    [50.0, 100.0]
    """
    source, min_length = Grid.of(grid), _checked_length(min_length)
    levels = sorted({number("Each height", each) for each in np.ravel(np.array(heights, object))})
    if not levels or levels[0] < 0:
        raise ValueError(
            f"heights must be one or more distances upward, in metres, but is {heights!r}. "
            "Try [50, 100, 200, 400]."
        )
    detector, cell = Detector(1.0, source.spacing), math.sqrt(math.prod(source.spacing))
    found: list[Feature] = []
    for height in levels:
        raised = Grid.of(upward(grid, height, pad=pad), quiet=True) if height else source
        for place, values in each_layer(raised, "worms"):
            ridges = map_tiles(detector.ridges, values, halo=detector.halo(False))
            weak, strong = (ridges > least_height(ridges, values, share) for share in _WORM_SHARES)
            edges = keep_connected(weak, strong)
            maps = {
                "strength": strengths(detector, values, ridges, edges),
                "gradient": ridges / cell,
            }
            labels = place | {"height": np.float64(height)}
            found += _features(source, _edge_paths(edges), min_length, labels, maps)
    found.sort(key=lambda pair: (pair[1]["height"], -pair[1]["length"]))
    return Lines(found, crs_of(grid), geographic=source.x.geographic)


def _features(
    grid: Grid,
    paths: list[np.ndarray],
    min_length: float,
    labels: dict[Hashable, Any],
    maps: dict[str, np.ndarray],
) -> Iterator[Feature]:
    """Paths of (row, column) as lines on the map, with `labels` and the mean of each of `maps`."""
    shared = {str(name): _as_json(value) for name, value in labels.items()}
    for path in paths:
        length = float(np.hypot(*(np.diff(path, axis=0) * grid.spacing).T).sum())
        if length > 0 and length >= min_length:
            rows, columns = path.T
            means = {name: float(values[rows, columns].mean()) for name, values in maps.items()}
            line = np.column_stack([grid.x.position(columns), grid.y.position(rows)])
            yield line, shared | {"length": length} | means


def _checked_length(min_length: float) -> float:
    if (min_length := number("min_length", min_length)) < 0:
        raise ValueError(f"min_length must be zero or more metres, but is {min_length:g}.")
    return min_length


def _edge_paths(mask: np.ndarray) -> list[np.ndarray]:
    from skimage.morphology import thin

    return chains(thin(mask))


def _as_json(value: np.generic) -> str | float:
    number = np.asarray(value).dtype.kind in "fiu" and np.isfinite(value)
    return value.item() if number else str(value)

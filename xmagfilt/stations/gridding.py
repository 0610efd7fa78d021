"""`to_grid`: from stations to a grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..core import Record, Stations, step
from ..core.checks import number, positive, warn
from ..core.crs import grid_mapping_of, map_unit, with_crs
from ..core.result import build_result
from ..core.values import no_valid_cell
from ..parallel.memory import require_memory
from .surface import Surface
from .ties import find_ties

if TYPE_CHECKING:
    import pyproj

#: Cells around the grid on which the surface is fitted too, and the solver's bytes for a cell.
MARGIN_CELLS, BYTES_PER_CELL = 2, 1600


@step
def to_grid(
    stations: xr.DataArray,
    spacing: float,
    *,
    max_distance: float | None = None,
    region: Sequence[float] | None = None,
    follow_strike: bool = True,
    tie_lines: bool | None = None,
) -> xr.DataArray:
    """Grid stations or flight lines by minimum curvature (Briggs 1974).

    Each reading counts at its own position, and repeats are averaged. The surface is fitted twice,
    the second time stiffer along the anomalies' local strike, so that a dike which crosses the
    lines does not break up into beads. The values are interpolated as they were measured, and not
    continued to one level. The work is done in memory, also for lazy stations.

    Parameters
    ----------
    stations
        Values along one dimension, with ``easting`` and ``northing`` coordinates. Longitude and
        latitude are projected to the local UTM zone.
    spacing
        The cell size in metres. A quarter of the distance between the lines is usual.
    max_distance
        Cells further than this many metres from any reading are gaps. By default it is about the
        distance between the lines or stations.
    region
        West, east, south and north, in metres. The first node is at (west, south). By default the
        nodes cover the stations, at whole multiples of `spacing`.
    follow_strike
        False gives plain minimum curvature, which is linear in the data.
    tie_lines
        Whether to use the few lines that cross the others. Unless they are levelled, they show as
        strings of beads. By default they are left out, with a warning, if they disagree with the
        lines at the crossings. They are found by their heading, so the readings must be in the
        order in which they were taken. Where no other line is near, they always count.

    Returns
    -------
    xarray.DataArray
        Along ``northing`` and ``easting``. The heights are gridded too, as the coordinate
        ``upward``, which is one number if they are all the same.

    Examples
    --------
    >>> lines = grid[:, ::4].stack(station=grid.dims).reset_index("station")
    >>> gridded = lines.magfilt.to_grid(25)
    >>> gridded.shape, bool(abs(gridded - grid).mean() < 0.01 * grid.max())
    ((41, 49), True)
    """
    spacing = positive("spacing", spacing)
    if max_distance is not None:
        max_distance = positive("max_distance", max_distance)
    if not isinstance(tie_lines, bool | np.bool_ | None):
        raise TypeError(f"tie_lines must be True, False or None, but is {tie_lines!r}.")
    values, x, y, heights, crs = _readings(stations)
    west, south, shape = _nodes(x, y, spacing, region)
    margin = MARGIN_CELLS if region is None else 8 * MARGIN_CELLS
    padded = (shape[0] + 2 * margin, shape[1] + 2 * margin)
    row, column = (y - south) / spacing + margin, (x - west) / spacing + margin
    inside = (row >= 1) & (row <= padded[0] - 2) & (column >= 1) & (column <= padded[1] - 2)
    if not inside.any():
        raise ValueError(f"No station lies in the region {region}: they {_extent(x, y)}.")
    row, column, values = row[inside], column[inside], values[inside]
    reach = _reach(row, column, spacing)
    max_distance = max_distance or float(f"{reach * spacing:.3g}")
    crop = (slice(margin, -margin),) * 2
    far = _far(shape, row - margin, column - margin, max_distance / spacing)
    ties = None if tie_lines else find_ties(row, column, values, reach)
    if tie_lines is None:
        tie_lines = ties is None or not ties.disagree
        if ties is not None and ties.disagree:
            warn(
                f"{ties.readings.sum():,} of {values.size:,} readings lie on tie lines and are "
                "left out, as they would show as stripes: at a quarter of the crossings they "
                f"differ from the lines by {ties.mismatch:.3g} or more. Pass tie_lines=True to "
                "use them, or tie_lines=False to leave them out quietly."
            )
    used = True if tie_lines or ties is None else ~ties.readings

    def gridded(known: np.ndarray, strike: bool) -> np.ndarray:
        valid = np.isfinite(known) & used
        *position, means = _averaged(3, row[valid], column[valid], known[valid])
        surface = Surface(padded, position[0], position[1], reach).fit(means, follow_strike=strike)
        return np.where(far, np.nan, surface[crop])

    surface = gridded(values.astype(float), bool(follow_strike)).astype(values.dtype)
    size, unit = map_unit(crs)
    coords: dict[Any, Any] = {
        name: variable
        for name, variable in stations.coords.variables.items()
        if not variable.ndim and name != grid_mapping_of(stations)
    }
    for name, axis, start, count in (
        ("northing", "Y", south, shape[0]),
        ("easting", "X", west, shape[1]),
    ):
        coords[name] = (
            name,
            (start + spacing * np.arange(count)) / size,
            {"units": unit, "axis": axis},
        )
    if heights is not None and (np.isfinite(heights := heights[inside]) & used).any():
        low, high = np.nanmin(heights), np.nanmax(heights)
        draped = (
            (("northing", "easting"), gridded(heights, False).clip(low, high))
            if low < high
            else ((), low)
        )
        coords["upward"] = (*draped, {"units": "m"})
    source = stations if crs is None else with_crs(stations, crs)
    label = "anomaly" if stations.name is None or stations.name in coords else stations.name
    return build_result(
        source,
        surface,
        label,
        str(stations.attrs.get("long_name", label)),
        record=Record.of(stations),
        chosen={"max_distance": max_distance, "tie_lines": bool(tie_lines)},
        dims=("northing", "easting"),
        coords=coords,
    )


def usual_spacing(stations: xr.DataArray) -> float:
    """A round cell size near a quarter of the distance between the lines or stations."""
    _, x, y, _, _ = _readings(stations)
    area = max(np.ptp(x) * np.ptp(y), 1e-6)
    block = math.sqrt(area / min(x.size, 1e5)) / 2
    reach = _reach((y - y.min()) / block, (x - x.min()) / block, block) * block
    wanted = max(reach / 4, math.sqrt(area) / 1000)
    power = 10.0 ** math.floor(math.log10(wanted))
    return power * max(digit for digit in (1, 2, 2.5, 5) if digit * power <= wanted * 1.001)


def _readings(
    stations: xr.DataArray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None, pyproj.CRS | None]:
    """The usable values, their eastings, northings and heights in metres, and the CRS."""
    read = Stations.of(stations, "to_grid")
    known, placed, heights = ~np.isnan(read.values), ~np.isnan(read.east), read.upward
    if not (valid := known & placed).any():
        raise no_valid_cell()
    if lost := np.sum(known & ~placed):
        warn(f"{lost:,} of {known.size:,} readings have no position, and are left out.")
    heights = None if heights is None else heights[valid]
    return read.values[valid], read.east[valid], read.north[valid], heights, read.crs


def _extent(x: np.ndarray, y: np.ndarray) -> str:
    return (
        f"span {x.min():,.0f} to {x.max():,.0f} m east and {y.min():,.0f} to {y.max():,.0f} m north"
    )


def _nodes(
    x: np.ndarray, y: np.ndarray, spacing: float, region: Any
) -> tuple[float, float, tuple[int, int]]:
    """The south-west node, and the grid's shape."""
    if region is None:
        west, south = (spacing * math.floor(along.min() / spacing + 1e-6) for along in (x, y))
        east, north = x.max(), y.max()
    else:
        if np.shape(region) != (4,):
            raise TypeError(f"region must be (west, east, south, north), but is {region!r}.")
        west, east, south, north = (number("Each bound of region", bound) for bound in region)
        if west >= east or south >= north:
            raise ValueError(f"region must be (west, east, south, north), but is {region!r}.")
    rows, columns = (math.ceil(span / spacing - 1e-6) + 1 for span in (north - south, east - west))
    require_memory(
        float(BYTES_PER_CELL) * rows * columns,
        f"A grid of {rows:,} × {columns:,} cells",
        f"spacing is in metres, and the stations {_extent(x, y)}. Use larger cells or region=, "
        "or remove faulty positions.",
    )
    return west, south, (rows, columns)


def _averaged(parts: int, row: np.ndarray, column: np.ndarray, *more: np.ndarray) -> list[Any]:
    """The means of the readings in each block, of which a cell has `parts` along each side."""
    north, east = (np.rint(parts * along).astype(np.int64) for along in (row, column))
    _, block, count = np.unique(
        north * (east.max() + 1) + east, return_inverse=True, return_counts=True
    )
    return [np.bincount(block, along) / count for along in (row, column, *more)]


def _reach(row: np.ndarray, column: np.ndarray, spacing: float) -> float:
    """The usual distance between lines or stations, in cells: that across the empty circles."""
    from scipy.spatial import Delaunay

    points = np.column_stack(_averaged(1, row, column))
    points -= points.mean(axis=0)
    if len(points) < 3 or np.linalg.eigvalsh(points.T @ points / len(points))[0] < 0.04:
        raise ValueError(
            f"At a spacing of {spacing:g} m the stations lie in one cell or along one line, and "
            "define no surface. Use smaller cells, or stations that cover an area."
        )
    # Joggled input: the points of a lattice are otherwise slow to triangulate.
    corners = points[Delaunay(points, qhull_options="QJ" if len(points) > 3 else None).simplices]
    sides = corners - np.roll(corners, 1, axis=1)
    twice_area = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])
    real = twice_area > 1e-6
    diameters = np.linalg.norm(sides[real], axis=2).prod(axis=1) / twice_area[real]
    return float(np.percentile(diameters, 75))


def _far(shape: tuple[int, int], row: np.ndarray, column: np.ndarray, limit: float) -> np.ndarray:
    """Which nodes lie more than `limit` cells from every reading."""
    from scipy.spatial import KDTree

    tree = KDTree(np.column_stack([row, column]), balanced_tree=False)
    nodes = np.indices(shape).reshape(2, -1).T
    return np.isinf(tree.query(nodes, distance_upper_bound=limit * (1 + 1e-9))[0]).reshape(shape)

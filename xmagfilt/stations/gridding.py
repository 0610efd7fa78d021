"""`to_grid`: from stations to a grid.

`surface` does the interpolation, by minimum curvature. This module chooses what goes into it: the
readings to trust, the nodes, and how far from the readings the grid may reach. That distance comes
from a Delaunay triangulation, whose empty circles measure the gaps between lines and between
scattered stations alike. Readings are first reduced to block means, as usual for this method.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..core import Stations, step
from ..core.checks import number, positive, warn
from ..core.crs import grid_mapping_of, map_unit, with_crs
from ..core.heights import lost_heights
from ..core.result import build_result
from ..core.values import no_valid_cell
from ..parallel.memory import require_memory
from .lines import SurveyLines
from .outliers import gross_errors, place, sound_heights
from .surface import Surface
from .takeoffs import find_takeoffs
from .ties import find_ties
from .times import as_clock, known_seconds
from .tracks import far_off

#: Cells around the grid on which the surface is fitted too: its stencils reach two cells.
MARGIN_CELLS = 2
#: The solver's measured peak of memory, over the cells.
BYTES_PER_CELL = 1600
#: A survey that is narrower than this share of its length is one line, which only wavers.
MIN_ASPECT = 0.01


@step
def to_grid(
    stations: xr.DataArray,
    spacing: float,
    *,
    max_distance: float | None = None,
    region: Sequence[float] | None = None,
    follow_strike: bool = True,
    tie_lines: bool | None = None,
    keep_spikes: bool = False,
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
        latitude are projected to the local UTM zone. A table of depth picks is gridded by its own
        ``picks.magfilt.to_grid``, with that method's options.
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
    keep_spikes
        True grids the values as they are. By default gross spikes and dropouts, and a drone's
        take-offs and landings, are left out with a warning. Lost heights and positions always
        are.

    Returns
    -------
    xarray.DataArray
        Along ``northing`` and ``easting``. The heights ``upward`` and ``ground`` are gridded too,
        each as one number if they are all the same. The lines' spacing and azimuth are recorded.

    References
    ----------
    Briggs (1974). Machine contouring using minimum curvature. Geophysics 39(1).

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
    read = Stations.of(stations, "to_grid")
    lines = SurveyLines.of(read, ~np.isnan(read.values))
    valid = _placed(read, lines) if keep_spikes else _trusted(read, lines)
    values, x, y, crs = read.values[valid], read.east[valid], read.north[valid], read.crs
    west, south, shape = _nodes(x, y, spacing, region)
    margin = MARGIN_CELLS if region is None else 8 * MARGIN_CELLS
    padded = (shape[0] + 2 * margin, shape[1] + 2 * margin)
    row, column = (y - south) / spacing + margin, (x - west) / spacing + margin
    inside = (row >= 1) & (row <= padded[0] - 2) & (column >= 1) & (column <= padded[1] - 2)
    if not inside.any():
        raise ValueError(f"No station lies in the region {region}: they {_extent(x, y)}.")
    row, column, values = row[inside], column[inside], values[inside]
    reach, widest = _distances(row, column, spacing)
    # Between the passes of a bar of sensors, the lines are far further apart than usual.
    covered = widest if lines is not None and widest > 1.8 * reach else reach
    max_distance = max_distance or float(f"{covered * spacing:.3g}")
    crop = (slice(margin, -margin),) * 2
    far = _far(shape, row - margin, column - margin, max_distance / spacing)
    if far.all():
        raise ValueError(
            f"No node lies within max_distance={max_distance:g} m of a reading. Pass a larger one, "
            "or a region that holds stations."
        )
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

    fits: dict[bytes, Surface] = {}

    def gridded(known: np.ndarray, strike: bool) -> np.ndarray:
        taken = np.isfinite(known) & used
        *position, means = _block_means(3, row[taken], column[taken], known[taken])
        # Values and heights mostly stand at the same readings, and then share their matrices.
        if (key := taken.tobytes()) not in fits:
            fits.clear()
            fits[key] = Surface(padded, position[0], position[1], reach)
        return np.where(far, np.nan, fits[key].fit(means, follow_strike=strike)[crop])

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
    for word in ("upward", "ground"):
        heights = sound_heights(read, lines, word, "are interpolated from the others")
        if heights is not None and (np.isfinite(heights := heights[valid][inside]) & used).any():
            low, high = np.nanmin(heights), np.nanmax(heights)
            draped = gridded(heights, False).clip(low, high) if low < high else low
            coords[word] = (("northing", "easting")[: draped.ndim], draped, {"units": "m"})
    apart, azimuth = (lines.spacing, lines.azimuth) if lines and lines.spacing else (None, None)
    source = stations if crs is None else with_crs(stations, crs)
    label = "anomaly" if stations.name is None or stations.name in coords else stations.name
    return build_result(
        source,
        surface,
        label,
        str(stations.attrs.get("long_name", label)),
        record=read.record.but(line_spacing=apart, line_azimuth=azimuth),
        chosen={"max_distance": max_distance, "tie_lines": bool(tie_lines)},
        dims=("northing", "easting"),
        coords=coords,
    )


def usable_readings(stations: xr.DataArray) -> np.ndarray:
    """The mask of the readings that `to_grid` trusts by default. It is `to_grid` that warns."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        read = Stations.of(stations, "to_grid")
        return _trusted(read, SurveyLines.of(read, ~np.isnan(read.values)))


def usual_spacing(stations: xr.DataArray) -> float:
    """A round cell size near a quarter of the distance between the lines or stations."""
    read = Stations.of(stations, "to_grid")
    position = (read.east + 1j * read.north)[~np.isnan(read.values + read.east)]
    if not position.size:
        raise no_valid_cell()
    position = position[~far_off(position)]
    x, y = position.real, position.imag
    area = max(np.ptp(x) * np.ptp(y), 1e-6)
    block = math.sqrt(area / min(x.size, 1e5)) / 2
    reach = _distances((y - y.min()) / block, (x - x.min()) / block, block)[0] * block
    wanted = max(reach / 4, math.sqrt(area) / 1000)
    power = 10.0 ** math.floor(math.log10(wanted))
    return power * max(digit for digit in (1, 2, 2.5, 5) if digit * power <= wanted * 1.001)


def _trusted(stations: Stations, lines: SurveyLines | None) -> np.ndarray:
    """The `_placed` readings, without take-offs and gross errors. Warnings name the others."""
    valid = _placed(stations, lines)
    valid &= ~_in_takeoffs(stations, valid)
    return valid & ~gross_errors(stations, lines, valid)


def _in_takeoffs(stations: Stations, among: np.ndarray) -> np.ndarray:
    """Which readings were taken on a drone's pad, or on its way up or down. A warning tells."""
    low = np.zeros(among.size, bool)
    if (stated := stations.stated_heights("upward")) is None:
        return low
    upward = np.where(lost_heights(*stated), np.nan, stated[0] * stated[1])
    index, seconds = np.flatnonzero(among & ~np.isnan(upward)), known_seconds(stations)
    position = stations.east[index] + 1j * stations.north[index]
    found = find_takeoffs(position, upward[index], None if seconds is None else seconds[index])
    for part, _ in found:
        low[index[part.start] : index[part.stop - 1] + 1] = True
    if found:
        first, rise = index[found[0][0].start], found[0][1]
        when = ""
        if seconds is not None and not np.isnan(seconds[first]):
            when = f", from {as_clock(seconds[first], np.asarray(stations.time).dtype.kind == 'M')}"
        warn(
            f"{np.sum(low & among):,} of {among.size:,} readings were taken on the ground or in "
            f"the climb of a take-off or landing, and are left out. The first of {len(found)} is "
            f"{rise:.0f} m high, {place(stations, first)}{when}. Grid them with keep_spikes=True."
        )
    return low


def _placed(stations: Stations, lines: SurveyLines | None) -> np.ndarray:
    """Which readings have a value and a position to trust. Warnings name the other positions."""
    known, placed = ~np.isnan(stations.values), ~np.isnan(stations.east)
    if not (valid := known & placed).any():
        raise no_valid_cell()
    if lost := np.sum(known & ~placed):
        warn(f"{lost:,} of {known.size:,} readings have no position, and are left out.")
    index = np.flatnonzero(valid)
    strays = index[far_off(stations.east[index] + 1j * stations.north[index])]
    strays = np.r_[strays, lines.strays if lines else strays[:0]]
    if strays.size:
        warn(
            f"{strays.size:,} of {known.size:,} readings lie far off the track, as if their "
            f"position was lost, and are left out. The first is {place(stations, strays[0])}."
        )
    valid[strays] = False
    return valid


def _no_surface(position: np.ndarray, spacing: float) -> ValueError:
    """Why stations at these positions, in cells, give no map."""
    offset = spacing * (position - position.mean())
    # The sum and the difference of the variances along and across their long axis.
    total, excess = np.mean(np.abs(offset) ** 2), abs(np.mean(offset**2))
    if total > 1e-12 and total - excess > MIN_ASPECT**2 * (total + excess):
        return ValueError(
            f"At a spacing of {spacing:g} m the stations lie in one cell or one row of cells, and "
            "define no surface. Use smaller cells."
        )
    where = "along one line" if total > 1e-12 else "at one place"
    return ValueError(
        f"These {position.size:,} readings lie {where}, so no map can be made of them. Draw them "
        "with stations.magfilt.plot(), or a line's profile with plot(lines=...)."
    )


def _extent(x: np.ndarray, y: np.ndarray) -> str:
    return (
        f"span {x.min():,.0f} to {x.max():,.0f} m east and {y.min():,.0f} to {y.max():,.0f} m north"
    )


def _nodes(
    x: np.ndarray, y: np.ndarray, spacing: float, region: Any
) -> tuple[float, float, tuple[int, int]]:
    """The south-west node, and the grid's shape."""
    # Finer than this, the positions' own digits run out.
    if spacing < 1e-9:
        raise ValueError(f"spacing is in metres, but is {spacing:g}.")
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


def _block_means(parts: int, row: np.ndarray, column: np.ndarray, *more: np.ndarray) -> list[Any]:
    """The means of the readings in each block, of which a cell has `parts` along each side."""
    north, east = (np.rint(parts * along).astype(np.int64) for along in (row, column))
    _, block, count = np.unique(
        north * (east.max() + 1) + east, return_inverse=True, return_counts=True
    )
    return [np.bincount(block, along) / count for along in (row, column, *more)]


def _distances(row: np.ndarray, column: np.ndarray, spacing: float) -> tuple[float, float]:
    """The usual distance between lines or stations, and the widest that recurs, in cells.

    The first is that across the empty circles. The second holds for one gap in twelve.
    """
    from scipy.spatial import Delaunay

    points = np.column_stack(_block_means(1, row, column))
    points -= points.mean(axis=0)
    if len(points) < 3 or np.linalg.eigvalsh(points.T @ points / len(points))[0] < 0.04:
        raise _no_surface(column + 1j * row, spacing)
    # Joggled input: the points of a lattice are otherwise slow to triangulate.
    corners = points[Delaunay(points, qhull_options="QJ" if len(points) > 3 else None).simplices]
    sides = corners - np.roll(corners, 1, axis=1)
    twice_area = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])
    real = twice_area > 1e-6
    lengths, twice_area = np.linalg.norm(sides[real], axis=2), twice_area[real]
    diameters, widths = lengths.prod(axis=1) / twice_area, twice_area / lengths.min(axis=1)
    return float(np.percentile(diameters, 75)), float(np.percentile(widths, 92))


def _far(shape: tuple[int, int], row: np.ndarray, column: np.ndarray, limit: float) -> np.ndarray:
    """Which nodes lie more than `limit` cells from every reading."""
    from scipy.spatial import KDTree

    tree = KDTree(np.column_stack([row, column]), balanced_tree=False)
    nodes = np.indices(shape).reshape(2, -1).T
    return np.isinf(tree.query(nodes, distance_upper_bound=limit * (1 + 1e-9))[0]).reshape(shape)

"""`tilt_depth`: depths to contacts, from the width of the tilt's swing across zero."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
import xarray as xr

from ..core import Record
from ..core.checks import number, warn
from ..core.tables import build_table
from ..edges.tilt_contours import degrees, each_layer, tilt_of, zero_contours
from ..filters.stencils import Pair, slope
from .picking import sample

#: The tangents of the tilt that are sought on each side: half a depth and one depth from a contact.
TANGENTS = np.array([0.5, 1.0])
#: How far they are sought, in the depths that the tilt's slope at zero implies. A contact has
#: them within one, and the rest allows for the wider side of a finite body.
SEARCH_DISTANCES = np.linspace(0, 2.5, 21)[1:]
#: One side may be this many times as wide as the other, as beside a thin dike.
MAX_WIDTH_RATIO = 3.0
#: Within one depth of a pick, the contour turns by at most this many degrees either way. Round
#: a body whose radius is under three depths it turns more, and the tilt is no contact's.
MAX_TURN_DEGREES = 20.0
#: And the depth stays within this share of the pick's, a little more than the default `tolerance`.
MAX_DEPTH_CHANGE = 0.25
#: Less steep fields shift the zero contour and skew the depth.
MIN_INCLINATION = 80.0


def tilt_depth(grid: xr.DataArray, *, tolerance: float = 0.2) -> pd.DataFrame:
    """Pick depths to contacts along the zero contour of the tilt (Salem et al. 2007).

    At the pole, the tilt at a distance h from a vertical contact whose top is z deep is
    atan(h / z). The depth is read across the contour, as the distance between the tilts of
    ±26.6°. Half the distance between ±45° is the same over an ideal contact, and serves as a
    check: it is more disturbed by neighbours and by the body's base.

    A pick is left out where the tilt does not rise steadily from −45° to 45° within the data,
    the two depths disagree, the contour bends or the depth changes within one depth along it, or
    the source is less than a cell deep. Bodies that are thin or small beside their depth come out
    too shallow. For noisy data, continue `upward` first: the height is taken off again.

    Parameters
    ----------
    grid
        A magnetic anomaly that is reduced to the pole, the vertical derivative of gravity, or the
        `tilt` of either. A lazy grid is computed whole.
    tolerance
        The largest `misfit` of a pick.

    Returns
    -------
    pandas.DataFrame
        About one pick to a cell along the contours: ``easting`` and ``northing`` in metres (in
        degrees on a geographic grid), ``depth`` in metres below the sensor, not the ground,
        ``strike`` from 0° to 180° clockwise from grid north, ``misfit`` as the difference between
        the two depths over the first, and a column for each other dimension.

    References
    ----------
    Salem, Williams, Fairhead, Ravat and Smith (2007). Tilt-depth method: a simple depth estimation
    method using first-order magnetic derivatives. The Leading Edge 26(12).

    Examples
    --------
    >>> from xmagfilt.synthetic import Body, Model
    >>> block = Body.prism((0, 0), (4000, 4000), (100, 9000), magnetization=1)
    >>> axis = np.arange(-4000, 4000, 40)
    >>> picks = Model(axis, axis, [block], 90, 0).anomaly().magfilt.tilt_depth()
    >>> list(picks.columns)
    ['easting', 'northing', 'depth', 'strike', 'misfit']
    >>> round(float(picks.depth.median()), -1)
    100.0
    """
    if (tolerance := number("tolerance", tolerance)) <= 0:
        raise ValueError(f"tolerance must be positive, but is {tolerance:g}. 0.2 is 20 %.")
    tilt = tilt_of(grid)
    _warn_of_wrong_field(tilt.record)
    parts = []
    for place, values in each_layer(tilt, "tilt_depth"):
        angles = degrees(values, tilt.source.attrs.get("units"))
        rows, columns, depth, strike, misfit = _picks(angles, tilt.spacing, tolerance)
        table = pd.DataFrame(
            {"easting": tilt.x.position(columns), "northing": tilt.y.position(rows)}
        )
        table = table.assign(depth=depth - tilt.record.height, strike=strike, misfit=misfit)
        # What lies at the survey's own level is its noise.
        parts.append((place, table[table["depth"] >= math.sqrt(math.prod(tilt.spacing))]))
    return build_table(grid, parts, geographic=tilt.x.geographic, depth_from="sensor")


def _warn_of_wrong_field(record: Record) -> None:
    gravity = record.physics == "gravity"
    if gravity and record.order == 0:
        warn(
            "The tilt of gravity gives the depth of a thin sheet's edge, and puts a thick "
            "contact too deep. For contacts, use grid.magfilt.vertical_derivative() first."
        )
    elif record.order != gravity:
        warn(
            f"This is a vertical derivative of order {record.order:g}, so the depths are not "
            "those of contacts. Use a magnetic anomaly itself, or gravity's first derivative."
        )
    if gravity or record.reduced == "pole":
        return
    if record.inclination is None and record.physics == "magnetic":
        warn(
            "tilt_depth needs a field that is reduced to the pole, and this one's direction is "
            "not recorded. Apply rtp first or, if that was done, with_field(90, 0)."
        )
    elif record.inclination is not None and abs(record.inclination) < MIN_INCLINATION:
        warn(
            f"The field's inclination is {record.inclination:g}°, so the picks will be off the "
            "contacts and at wrong depths. Apply rtp first."
        )


def _picks(tilt: np.ndarray, spacing: Pair, tolerance: float) -> np.ndarray:
    """The row, column, depth below the grid, strike and misfit of each reliable pick."""
    cell = np.array(spacing)[:, None]
    # Over a contact the tangent is linear in distance, so interpolating it loses nothing.
    tangent = np.tan(np.radians(tilt.clip(-80, 80)))
    paths = [path for path in zero_contours(tangent) if len(path) > 3]
    if not paths:
        return np.empty((5, 0))
    points = np.concatenate(paths).T
    gradient = np.array([sample(slope(tangent, axis), points) for axis in (0, 1)]) / cell
    steepness = np.hypot(*gradient)
    steepness[steepness == 0] = np.nan
    uphill = gradient / steepness
    stride = uphill / steepness / cell
    above, below = (_distances(tangent, points, stride, side) / steepness for side in (1, -1))
    depth, check = (above + below) / (2 * TANGENTS[:, None])
    misfit = np.abs(check / depth - 1)
    sound = misfit <= tolerance
    sound &= np.maximum(above[1], below[1]) <= MAX_WIDTH_RATIO * np.minimum(above[1], below[1])
    sound &= _even_along(paths, cell, uphill, depth)
    # A ring lists its first point twice.
    ends = np.cumsum([len(path) for path in paths]) - 1
    sound[ends] &= [(path[0] != path[-1]).any() for path in paths]
    strike = (np.degrees(np.arctan2(uphill[1], uphill[0])) + 90).round(6) % 180
    return np.array([*points, depth, strike, misfit])[:, sound]


def _distances(
    tangent: np.ndarray, points: np.ndarray, stride: np.ndarray, side: int
) -> np.ndarray:
    """How many strides it takes to reach each of `TANGENTS`; NaN if the way there is uneven."""
    found = np.full((TANGENTS.size, points.shape[1]), np.nan)
    going, last = np.arange(points.shape[1]), np.zeros(points.shape[1])
    for distance in SEARCH_DISTANCES:
        here = side * sample(tangent, points[:, going] + side * distance * stride[:, going])
        for target, row in zip(TANGENTS, found, strict=True):
            passed = (last < target) & (here >= target)
            overshoot = (here[passed] - target) / (here[passed] - last[passed])
            row[going[passed]] = distance - SEARCH_DISTANCES[0] * overshoot
        on = (here > last) & (here < TANGENTS[-1])
        going, last = going[on], here[on]
    return found


def _even_along(
    paths: list[np.ndarray], cell: np.ndarray, uphill: np.ndarray, depth: np.ndarray
) -> np.ndarray:
    """Whether the contour runs on straight and at a like depth, as a long contact's does."""
    points = np.concatenate(paths).T * cell
    sizes = [len(path) for path in paths]
    last = np.repeat(np.cumsum(sizes) - 1, sizes)
    first = last + 1 - np.repeat(sizes, sizes)
    ring = (points[:, first] == points[:, last]).all(axis=0)
    along = np.append(0, np.hypot(*np.diff(points)).cumsum())
    length = along[last] - along[first]
    reach = np.fmax(depth, 2 * cell.max())
    even = length > 2 * reach
    for share in (-1, -0.5, 0.5, 1):
        offset = along - along[first] + share * reach
        offset = np.where(ring & even, offset % np.where(even, length, 1), offset)
        there = np.searchsorted(along, along[first] + offset).clip(first, last)
        even &= (offset >= 0) & (offset <= length)
        even &= (uphill * uphill[:, there]).sum(axis=0) >= math.cos(math.radians(MAX_TURN_DEGREES))
        even &= np.abs(depth[there] - depth) <= MAX_DEPTH_CHANGE * depth
    return even

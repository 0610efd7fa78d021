"""`plot_section`: a vertical cut through a volume."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core.checks import number, positive
from .layers import Layer, cell_edges, stack_of
from .text import LITERAL, label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.colors import Colormap

_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
#: A section that is longer than this many times its height is stretched.
_LONGEST = 5
_MOST_SAMPLES = 2500


def plot_section(
    volume: xr.DataArray,
    start: ArrayLike,
    end: ArrayLike,
    *,
    ax: Axes | None = None,
    exaggeration: float | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    colorbar: bool = True,
    title: str | None = None,
    **style: Any,
) -> QuadMesh:
    """Draw a vertical section through a volume, between two points.

    Values are interpolated linearly between the nodes on either side of the line. Gaps, and any
    part of the line outside the volume, are grey. The axes count metres from `start` and metres
    below the datum.

    Parameters
    ----------
    volume
        The result of `correlation_volume`. Of a lazy one, only the chunks on the line are computed.
    start, end
        (easting, northing) in metres, or (longitude, latitude) on a geographic grid.
    ax
        The axes to draw on. By default the current ones if they are empty, or else a new figure.
    exaggeration
        Of the vertical scale. By default it is 1 unless the section would be too flat to read.
        Any other value is stated on the figure.
    cmap, vmin, vmax
        The colour map, and the ends of its scale.
    colorbar
        Whether to draw the colour bar.
    title
        Plain text. By default, the two ends.
    **style
        Passed to Matplotlib's ``pcolormesh``.

    Returns
    -------
    matplotlib.collections.QuadMesh
        It has ``.axes``, ``.figure`` and ``.colorbar``.

    Examples
    --------
    >>> volume = grid.magfilt.correlation_volume(np.arange(25, 300, 25))
    >>> volume.magfilt.plot_section((0, 500), (1200, 500)).axes.get_ylabel()
    'Depth (m)'
    """
    from . import frames
    from .colours import Scale

    stack, depths = stack_of(volume, "plot_section")
    ends = np.array([_point("start", start), _point("end", end)])
    heading = "From ({:.8g}, {:.8g}) to ({:.8g}, {:.8g})".format(*ends.ravel())
    if stack.geographic:
        ends[:, 0] -= 360 * np.round((ends[:, 0] - stack.east.mean()) / 360)
    east, north = (ends[1] - ends[0]) * stack.metres[::-1]
    if (length := math.hypot(east, north)) == 0:
        raise ValueError("start and end are the same point. Give the two ends of the section.")
    levels = cell_edges(depths).clip(min(0, depths[0]))
    height = levels[-1] - levels[0]
    if exaggeration is None:
        exaggeration = stretch(length / height / _LONGEST)
    exaggeration = positive("exaggeration", exaggeration)
    shares, values = _sampled(stack, ends)
    scale = Scale.of(volume, [values], cmap=cmap, vmin=vmin, vmax=vmax)

    (place,) = frames.axes_for(ax, 1, exaggeration * height / length)
    options: dict[str, Any] = scale.options | {"rasterized": True} | style
    mesh = place.pcolormesh(length * cell_edges(shares), levels, values, **options)
    place.set(xlim=(0, length), ylim=levels[[-1, 0]], aspect=exaggeration, facecolor=frames.GAP)
    frames.length_axis(place.xaxis, "Distance", length)
    frames.length_axis(place.yaxis, "Depth", levels[-1])
    if exaggeration != 1:
        place.set_xlabel(f"{place.get_xlabel()}; vertical exaggeration × {exaggeration:g}")
    toward = round(math.degrees(math.atan2(east, north)) / 45)
    corner: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    for x, side, point in (0, "left", toward + 4), (1, "right", toward):
        place.annotate(_COMPASS[point % 8], (x, 1), (4 - 8 * x, -4), ha=side, va="top", **corner)
    if place.bbox.width / place.figure.dpi < len(heading) / 9:
        heading = heading.replace(" to ", "\nto ")
    place.set_title(heading if title is None else title, fontsize="medium", **LITERAL)
    if colorbar:
        scale.bar(mesh, place, label_of(volume), **frames.bar_options(place, ax is None))
    return mesh


def stretch(least: float) -> float:
    """The smallest round exaggeration that is `least` or more."""
    power = 10 ** math.floor(math.log10(max(least, 1)))
    return next(power * step for step in (1, 2, 3, 5, 10) if power * step >= least)


def _point(name: str, point: Any) -> list[float]:
    parts = np.asarray(point, object)
    if parts.shape != (2,):
        raise TypeError(f"{name} must be a pair (easting, northing), but is {point!r:.60}.")
    return [number(f"Each part of {name}", part) for part in parts]


def _sampled(stack: Layer, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Places along the line as shares of its length, and the (depth, place) values there."""
    axes = stack.east, stack.north
    cells = max(
        abs(run) / np.diff(cell_edges(along)).min()
        for run, along in zip(ends[1] - ends[0], axes, strict=True)
    )
    shares = np.linspace(0, 1, min(4 * math.ceil(cells - 1e-6) + 1, _MOST_SAMPLES) + (cells < 1))
    points = ends[0] + shares[:, None] * (ends[1] - ends[0])
    bounds = np.reshape(stack.extent, (2, 2))
    inside = ((points >= bounds[:, 0]) & (points <= bounds[:, 1])).all(axis=1)
    if not inside.any():
        west, east, south, north = stack.extent
        form = "(longitude, latitude)" if stack.geographic else "(easting, northing) in metres"
        raise ValueError(
            f"The section misses the volume, which reaches from ({west:.8g}, {south:.8g}) to "
            f"({east:.8g}, {north:.8g}). Give each end as {form}."
        )
    # Rounded, so that a line along a row of nodes does not touch the next row.
    columns, rows = (
        np.interp(part, along, np.arange(along.size)).round(6)
        for part, along in zip(points[inside].T, axes, strict=True)
    )
    corners = list(itertools.product((np.floor, np.ceil), repeat=2))
    index = {
        "y": xr.Variable("node", np.concatenate([pick(rows) for pick, _ in corners]).astype(int)),
        "x": xr.Variable(
            "node", np.concatenate([pick(columns) for _, pick in corners]).astype(int)
        ),
    }
    nodes = xr.Variable(("z", "y", "x"), stack.values).isel(index).transpose("z", "node").values
    weights = [y * x for y in (1 - rows % 1, rows % 1) for x in (1 - columns % 1, columns % 1)]
    values = np.full((len(nodes), shares.size), np.nan)
    values[:, inside] = (nodes.reshape(len(nodes), 4, -1) * weights).sum(axis=1)
    return shares, values

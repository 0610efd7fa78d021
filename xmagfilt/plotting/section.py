"""`plot_section`: a vertical cut through a volume."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core import Volume, documented
from ..core.boreholes import Hole
from ..core.checks import number, positive
from .boreholes import Projection, draw_boreholes, draw_logs, read_boreholes
from .text import LITERAL, label_of
from .views import MapView, Surfaces, cell_edges, mean_of_members, sampled, stack_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.colors import Colormap

_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
#: A section that is longer than this many times its height is stretched.
_LONGEST = 5
#: Along a section: more than a page can show.
_MOST_SAMPLES = 2500
#: Boreholes are drawn if they come within this share of the section's length of it.
_CORRIDOR = 0.1


@documented
def plot_section(
    volume: xr.DataArray,
    start: ArrayLike,
    end: ArrayLike,
    *,
    boreholes: pd.DataFrame | None = None,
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
    below the datum. Where the volume knows them, the ground is a brown line, the sensor's path a
    dotted one, and elevations stand on the right. A borehole's log of the model's property is a
    strip beside it, on the same colour scale.

    Parameters
    ----------
    volume
        A correlation volume, a model, or members, whose mean is drawn. Of a lazy one, only the
        chunks on the line are computed.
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

    volume, averaged = mean_of_members(volume)
    stack, depths = stack_of(volume, "plot_section")
    ends = np.array([_point("start", start), _point("end", end)])
    heading = "From ({:.8g}, {:.8g}) to ({:.8g}, {:.8g})".format(*ends.ravel())
    if stack.geographic:
        ends[:, 0] -= 360 * np.round((ends[:, 0] - stack.east.mean()) / 360)
    east, north = (ends[1] - ends[0]) * stack.metres[::-1]
    if (length := math.hypot(east, north)) == 0:
        raise ValueError("start and end are the same point. Give the two ends of the section.")
    levels = Volume.of(volume, "plot_section").edges[0] if depths.size > 1 else cell_edges(depths)
    shares, points = _places(stack, ends)
    surfaces = Surfaces.of(stack)
    ground, sensor = (surfaces.at(each, *points.T) for each in (surfaces.ground, surfaces.sensor))
    holes = [] if boreholes is None else read_boreholes(boreholes, stack, surfaces)
    top = levels[0]
    if in_the_open := not (np.isnan(ground).all() and isinstance(surfaces.sensor, float)):
        top = np.nanmin([top, *ground, *sensor])
    if holes or in_the_open:
        top = min(top, 0) - (0.16 if holes else 0.04) * (levels[-1] - top)
    height = levels[-1] - top
    if exaggeration is None:
        exaggeration = stretch(length / height / _LONGEST)
    exaggeration = positive("exaggeration", exaggeration)
    values = sampled(stack, stack.values, points)
    scale = Scale.of(volume, [values], cmap=cmap, vmin=vmin, vmax=vmax)

    (place,) = frames.axes_for(ax, 1, exaggeration * height / length)
    options: dict[str, Any] = scale.options | {"rasterized": True} | style
    mesh = place.pcolormesh(length * cell_edges(shares), levels, values, **options)
    if in_the_open:
        _draw_surfaces(place, length * shares, ground, sensor, top)
        flip = functools.partial(np.subtract, surfaces.datum)
        frames.length_axis(
            place.secondary_yaxis("right", functions=(flip, flip)).yaxis, "Elevation", levels[-1]
        )
    place.set(xlim=(0, length), ylim=(levels[-1], top), aspect=exaggeration, facecolor=frames.GAP)
    if boreholes is not None:
        near, project = _projected(holes, stack, ends, surfaces.datum)
        draw_boreholes(place, near, project)
        draw_logs(place, near, project, stack, scale)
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
    heading = "\n".join(filter(None, (heading, averaged)))
    place.set_title(heading if title is None else title, fontsize="medium", **LITERAL)
    if colorbar:
        room = frames.bar_options(place, ax is None)
        if in_the_open and place.figure.figure.get_layout_engine() is None:
            room["pad"] = 0.8 * place.figure.dpi / place.bbox.width  # for the elevations
        scale.bar(mesh, place, label_of(volume), **room)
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


def _places(stack: MapView, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Places along the line: as shares of its length, and as (east, north) points."""
    axes = stack.east, stack.north
    cells = max(
        abs(run) / np.diff(cell_edges(along)).min()
        for run, along in zip(ends[1] - ends[0], axes, strict=True)
    )
    shares = np.linspace(0, 1, min(4 * math.ceil(cells - 1e-6) + 1, _MOST_SAMPLES) + (cells < 1))
    points = ends[0] + shares[:, None] * (ends[1] - ends[0])
    west, east, south, north = stack.extent
    if not ((points >= (west, south)) & (points <= (east, north))).all(axis=1).any():
        form = "(longitude, latitude)" if stack.geographic else "(easting, northing) in metres"
        raise ValueError(
            f"The section misses the volume, which reaches from ({west:.8g}, {south:.8g}) to "
            f"({east:.8g}, {north:.8g}). Give each end as {form}."
        )
    return shares, points


def _draw_surfaces(
    ax: Axes, distance: np.ndarray, ground: np.ndarray, sensor: np.ndarray, top: float
) -> None:
    """The air in white, the ground as a full line, and the sensor's path as a dotted one."""
    ax.fill_between(distance, top, np.where(np.isnan(ground), sensor, ground), color="w", lw=0)
    ax.plot(distance, ground, color="saddlebrown", linewidth=1.5, gid="ground")
    ax.plot(distance, sensor, ":", color="0.25", linewidth=1, gid="sensor")


def _projected(
    holes: list[Hole], stack: MapView, ends: np.ndarray, datum: float
) -> tuple[list[Hole], Projection]:
    """The holes near the line, named with their distance from it, and the projection onto it."""
    run = (ends[1] - ends[0]) * stack.metres[::-1]
    length = math.hypot(*run)
    turn = np.array([run, [run[1], -run[0]]]) / length

    def offsets(points: np.ndarray) -> np.ndarray:
        return turn @ ((points[:, :2] - ends[0]) * stack.metres[::-1]).T

    near = []
    for hole in holes:
        along, across = offsets(hole.path())
        reach = _CORRIDOR * length
        if across.min() <= reach and across.max() >= -reach and 0 <= along[0] <= length:
            off = f"\n{abs(across[0]):.0f} m off" if abs(across[0]) > 0.01 * length else ""
            near.append(replace(hole, name=hole.name + off))
    return near, lambda points: np.array([offsets(points)[0], datum - points[:, 2]])

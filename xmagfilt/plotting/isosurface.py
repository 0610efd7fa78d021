"""`plot_isosurface`: a body in 3-D, under the survey's map."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..core import documented
from ..core.checks import number, positive
from .boreholes import collared_in, draw_boreholes, read_boreholes
from .section import stretch
from .text import LITERAL, MODELS, kind_of, label_of
from .views import MapView, Surfaces, loaded, mean_of_members, one_view, stack_of

if TYPE_CHECKING:
    import pandas as pd
    from mpl_toolkits.mplot3d import Axes3D
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

#: Nodes along a side, beyond which Matplotlib cannot turn the picture in good time.
_MOST_NODES = 256
#: The box is at least this share of its width tall, so that the map does not hide the body.
_FLATTEST = 0.45


@documented
def plot_isosurface(
    volume: xr.DataArray,
    level: float | None = None,
    *,
    boreholes: pd.DataFrame | None = None,
    survey: xr.DataArray | None = None,
    ax: Axes3D | None = None,
    exaggeration: float | None = None,
    color: Any = None,
    colorbar: bool = True,
    title: str | None = None,
) -> Poly3DCollection:
    """Draw the surface on which a volume equals `level`, under the survey's map.

    Ahmadi, Ghorbani, Ansari and Morshedi (2020) take the 0.5 surface as the ore body. It is the
    outline of an image, and larger than a compact source. Where a body reaches a gap or the end
    of the volume, it is cut off flat.

    Parameters
    ----------
    volume
        A correlation volume or a model. With more than 256 nodes a side, each block of nodes
        is drawn as its strongest, so no body is lost. Select a window to see it in full detail.
    level
        The surface encloses the values beyond this: a negative level shows deficits. By default
        0.5, or in a model a quarter of its strongest value.
    survey
        The grid or stations to draw on top, at depth 0. By default the shallowest slice, or a
        model's strongest value under each place.
    ax
        Axes made with ``projection="3d"``. By default, a new figure.
    exaggeration
        Of the vertical scale. By default it is 1 unless the box would be too flat to see into.
        Any other value is stated on the figure.
    color
        Of the surface.
    colorbar
        Whether to draw the map's colour bar.
    title
        Plain text. By default, the level.

    Returns
    -------
    mpl_toolkits.mplot3d.art3d.Poly3DCollection
        The surface, in metres or degrees, with depth as z. ``.axes.view_init(...)`` turns the view.

    Examples
    --------
    >>> volume = grid.magfilt.correlation_volume(np.arange(25, 500, 25))
    >>> volume.magfilt.plot_isosurface(0.7, survey=grid).axes.get_zlabel()
    'Depth (m), exaggerated × 2'
    """
    from matplotlib import colors, ticker
    from matplotlib.layout_engine import ConstrainedLayoutEngine
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    from . import frames

    volume, averaged = mean_of_members(volume)
    stack, depths = stack_of(volume, "plot_isosurface")
    if level is None and kind_of(volume) in MODELS:
        level = float(f"{max(float(volume.max()), float(volume.min()), key=abs) / 4:.2g}")
    level = number("level", 0.5 if level is None else level)
    surfaces = Surfaces.of(stack)
    holes = [] if boreholes is None else read_boreholes(boreholes, stack, surfaces)
    if min(stack.values.shape) < 2:
        raise ValueError(
            f"An isosurface needs two or more nodes along each axis, but the volume has the shape "
            f"{stack.values.shape}. Use plot() or plot_section(start, end)."
        )
    if ax is not None and getattr(ax, "name", None) != "3d":
        raise TypeError("ax must be 3-D axes. Make them with fig.add_subplot(projection='3d').")
    west, east, south, north = stack.extent
    size = np.array([east - west, north - south]) * stack.metres[::-1]
    holes = collared_in(holes, stack)
    top, bottom = min(0, depths[0], *(surfaces.datum - h.elevation for h in holes)), depths[-1]
    if exaggeration is None:
        exaggeration = stretch(_FLATTEST * size.max() / (bottom - top))
    exaggeration = positive("exaggeration", exaggeration)
    if survey is None:
        cover = replace(stack, values=stack.values[0])
        label = f"{label_of(volume)} at {depths[0]:g} m"
        if kind_of(volume) in (*MODELS, "probability"):  # whose top layer is mostly air
            columns = xr.Variable(("z", "y", "x"), stack.values)
            cover = replace(
                stack, values=(columns.min("z") if level < 0 else columns.max("z")).data
            )
            label = f"{label_of(volume)}, strongest below"
    else:
        cover, label = one_view(survey, "survey", stack), label_of(survey)
    strongest = stack.thinned(_MOST_NODES, "min" if level < 0 else "max")
    stack, cover = loaded([strongest, cover.thinned(_MOST_NODES)])
    triangles, normals = _surface(stack, depths, level)

    if ax is None:
        # The layout does not see the labels of 3-D axes, so it gets a margin for them.
        figure = frames.figure_for((7.6, 5.2), ConstrainedLayoutEngine(w_pad=0.35))
        ax = figure.add_subplot(projection="3d")
        # From the south or the east, whichever shows the long side.
        ax.view_init(elev=19, azim=-65 if 1.3 * size[0] >= size[1] else -25)
    ax.computed_zorder = False
    if color is None:
        color = "#4393c3" if level < 0 else "#e08214"
    # Lit from above and the south-west, as the stretched surface is seen.
    normals = normals / [*stack.metres[::-1], exaggeration]
    light = normals @ [-0.35, -0.6, -0.72] / np.linalg.norm(normals, axis=1)
    shades = np.tile(colors.to_rgba(color), (len(light), 1))
    shades[:, :3] *= 0.65 + 0.35 * light[:, None]
    surface = Poly3DCollection(triangles, facecolors=shades, linewidths=0, antialiaseds=False)
    surface.set_rasterized(len(triangles) > 5000)
    ax.add_collection(surface, autolim=False)
    _draw_cover(ax, cover, (west, east, south, north), label if colorbar else None)
    if boreholes is not None:
        draw_boreholes(ax, holes, lambda at: (at * [1, 1, -1] + [0, 0, surfaces.datum]).T)

    frames.map_axes(ax, stack)
    ax.set_zlim(bottom, top)
    frames.length_axis(ax.zaxis, "Depth", bottom)
    bins = np.ceil((4 if stack.geographic else 5) * size / size.max()).astype(int)
    for axis, count in zip((ax.xaxis, ax.yaxis, ax.zaxis), (*bins, 5), strict=True):
        axis.set_major_locator(ticker.MaxNLocator(count, steps=[1, 2, 5, 10], min_n_ticks=1))
        axis.labelpad = 10
    ax.set_box_aspect((*size, exaggeration * (bottom - top)))
    if exaggeration != 1:
        ax.set_zlabel(f"{ax.get_zlabel()}, exaggerated × {exaggeration:g}")
    if title is None:
        title = "\n".join(filter(None, (f"Isosurface at {level:g}", averaged)))
    ax.set_title(title, fontsize="medium", **LITERAL)
    return surface


def _surface(stack: MapView, depths: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The triangles' (east, north, depth) corners, and their outward normals."""
    from skimage.measure import marching_cubes

    sign = -1 if level < 0 else 1
    excess = sign * (stack.values.astype(float) - level)
    if (most := np.nanmax(excess)) <= 0:
        raise ValueError(
            f"The volume has no surface at {level:g}: its values go no further than "
            f"{level + sign * most:.3g}. Choose a level short of that."
        )
    # Far below the level all round, so that the surface closes on the last nodes with data.
    outside = -1000 * np.nanmax(np.abs(excess))
    closed = np.pad(np.nan_to_num(excess, nan=outside), 1, constant_values=outside)
    corners, faces, _, _ = marching_cubes(closed, 0, allow_degenerate=False)
    places = [
        np.interp(index - 1, np.arange(along.size), along)
        for index, along in zip(corners.T, (depths, stack.north, stack.east), strict=True)
    ]
    triangles = np.column_stack(places[::-1])[faces]
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    kept = normals.any(axis=1)
    return triangles[kept], normals[kept]


def _draw_cover(ax: Axes3D, cover: MapView, extent: tuple[float, ...], label: str | None) -> None:
    """A see-through map at depth 0, cut to the volume."""
    from matplotlib.cm import ScalarMappable

    from .colours import Scale

    west, east, south, north = extent
    scale = Scale.of(cover.source, [cover.values])
    x, y = cover.east, cover.north
    if cover.form != "stations":
        x, y = np.meshgrid(x, y)
    shown = (x >= west) & (x <= east) & (y >= south) & (y <= north) & ~np.isnan(cover.values)
    if cover.form == "stations":
        dots = {"s": min(max(10_000 / x.size, 0.5), 16), "linewidths": 0, "depthshade": False}
        ax.scatter(x[shown], y[shown], 0, c=cover.values[shown], **scale.options, **dots, zorder=3)
    else:
        levels = np.linspace(scale.norm.vmin or 0, scale.norm.vmax or 0, 42)
        values = np.ma.array(cover.values, mask=~shown)
        options = {"offset": 0, "extend": "both", "alpha": 0.75, "antialiased": True, "zorder": 3}
        ax.contourf(x, y, values, levels, **scale.options, **options)
    ax.plot([west, east, east, west, west], [south, south, north, north, south], 0, "k", lw=0.6)
    if label is not None:
        scale.bar(ScalarMappable(**scale.options), ax, label, shrink=0.55, pad=0.1)

"""`plot`: a map, a panel of maps, or curves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..core import documented, is_stations
from ..core.checks import number
from ..core.values import check_array
from ..io import Lines
from ..io.files import PathLike
from .boreholes import collared_in, draw_boreholes, read_boreholes
from .geotiff import save_map
from .text import LITERAL, label_of, name_of, unit_label, wrapped
from .views import (
    MOST_PANELS,
    MapView,
    has_depths,
    loaded,
    mean_of_members,
    one_view,
    slices_of,
    views_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

_SLICES = 6


@documented
def plot(
    data: xr.DataArray | xr.Dataset,
    *,
    ax: Axes | np.ndarray | list[Axes] | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    equalize: bool = False,
    hillshade: bool = False,
    azimuth: float = 315.0,
    edges: xr.DataArray | Lines | None = None,
    targets: pd.DataFrame | None = None,
    boreholes: pd.DataFrame | None = None,
    lines: Any = None,
    before: xr.DataArray | None = None,
    depths: ArrayLike | None = None,
    colorbar: bool = True,
    title: str | None = None,
    geotiff: PathLike | None = None,
    **style: Any,
) -> Any:
    """Draw a map, with north up, equal scales and a colour bar in the data's units.

    A grid is drawn as an image, stations as coloured tracks, edges as lines, a volume or the mean
    of its members as depth slices, and a Dataset such as that of `edge_maps` as one panel. A base
    station's record and a power spectrum are curves.

    Gaps are grey. Values of both signs get a diverging scale centred on zero. The scale spans the
    1st to the 99th percentile, the whole range of an angle, or a volume's strongest value drawn.

    The axes count metres, or degrees on a geographic grid, even where their labels are in
    kilometres: the tables of `peaks` and `tilt_depth` plot on them as they are.

    Parameters
    ----------
    data
        A grid, stations, an edge map, a volume, or a Dataset of grids. Of lazy data, only what is
        drawn is computed. A grid of more than 2,500 cells a side is averaged in blocks.
    ax
        The axes to draw on, one for each map. By default the current ones if they are empty, or
        else a new figure. Edges leave a map that is already there as it is.
    cmap, vmin, vmax
        The colour map, and the ends of its scale.
    equalize
        Give each colour the same area, on a rainbow scale, as on aeromagnetic maps.
    hillshade, azimuth
        Shade the map as a relief, lit from `azimuth` degrees clockwise from north.
    edges
        To draw on top: a result of `canny`, `edge_strength`, `edge_lines` or `worms`. Stronger
        edges are wider and darker.
    targets
        A table of places to mark with their rank, such as that of `targets`.
    lines
        Of stations: the lines to draw as profiles, in place of the map.
    before
        With `lines`: the same stations before a correction, drawn in grey beneath.
    depths
        Of a volume's slices, in metres; the nearest are drawn. By default six, or one for each
        of `ax`, are spread over the volume.
    colorbar
        Whether to draw colour bars.
    title
        Of the map or the panel, as plain text.
    geotiff
        A path at which to save the map as it is drawn, with its shading and all that lies on it,
        as an RGB GeoTIFF for a GIS or a mine's software. Gaps are transparent.
    **style
        Passed to Matplotlib's artist, such as ``alpha``, ``s`` for stations or ``color`` for edges.

    Returns
    -------
    matplotlib.artist.Artist
        For one map or curve its image, dots or lines, which have ``.axes`` and ``.figure``, and
        an image its ``.colorbar``. For several, the figure.

    Examples
    --------
    >>> image = grid.magfilt.plot(hillshade=True, edges=grid.magfilt.canny())
    >>> image.axes.get_xlabel()
    'Easting (m)'
    """
    from . import artists, frames
    from .colours import Scale

    if geotiff is None and (curves := _curves(data, lines, before, ax, style)):
        return _titled(curves, title)
    if isinstance(data, xr.DataArray):
        data, averaged = mean_of_members(data)
    else:
        averaged = ""
    azimuth = number("azimuth", azimuth)
    if targets is not None and not {"easting", "northing"} <= set(getattr(targets, "columns", ())):
        raise TypeError("targets must be a table with easting and northing, as targets() gives.")
    views = _views(data, depths, _SLICES if ax is None else len(frames.given_axes(ax)))
    if hillshade and any(view.form == "stations" for view in views):
        raise ValueError("hillshade needs a grid. Make one with stations.magfilt.to_grid(spacing).")
    overlay = (
        [] if edges is None or isinstance(edges, Lines) else [one_view(edges, "edges", views[0])]
    )
    if overlay and overlay[0].form != "edges":
        raise TypeError("edges must be a boolean grid. Make one with grid.magfilt.canny().")
    count, separate = len(views), isinstance(data, xr.Dataset)
    views = loaded([view.thinned() for view in views + overlay])
    views, overlay = views[:count], views[count:]
    scales = [
        Scale.of(
            group[0].source,
            [view.values for view in group],
            cmap=cmap,
            vmin=vmin,
            vmax=vmax,
            equalize=equalize,
        )
        for group in ([[view] for view in views] if separate else [views])
    ]
    holes = (
        None if boreholes is None else collared_in(read_boreholes(boreholes, views[0]), views[0])
    )

    def draw(place: Axes, view: MapView, scale: Scale) -> Any:
        if view.form == "edges":
            artist = artists.draw_edges(place, view, style)
        else:
            fill = artists.draw_grid if view.form == "grid" else artists.draw_stations
            artist = fill(place, view, scale, style)
            if hillshade:
                artists.draw_shade(place, view, azimuth)
        for each in overlay:
            artists.draw_edges(place, each, {})
        if isinstance(edges, Lines):
            artists.draw_lines(place, edges, 0.8)
        if targets is not None:
            artists.draw_targets(place, targets)
        if holes is not None:
            draw_boreholes(place, holes, lambda points: points.T[:2])
        return artist

    panel = count > 1
    if geotiff is not None:
        if panel or lines is not None:
            raise ValueError("A GeoTIFF holds one map. Pick one, as with depths=200 or .sel(...).")
        save_map(lambda place: draw(place, views[0], scales[0]), views[0], geotiff)
    axes = frames.axes_for(ax, count, views[0].tallness, bars=separate and colorbar)
    for view, place, scale in zip(views, axes, scales * count, strict=False):
        covering = view.form == "edges" and place.has_data()
        artist = draw(place, view, scale)
        if covering:
            continue
        artists.frame(place, view)
        named = name_of(view.source) if view.form == "edges" or (separate and panel) else ""
        if heading := ", ".join(
            filter(None, (named, view.title, "" if panel else averaged.lower()))
        ):
            place.set_title(wrapped(heading, 32), fontsize="medium", **LITERAL)
        if colorbar and view.form != "edges" and (separate or not panel):
            label = unit_label(view.source) if panel else label_of(view.source)
            scale.bar(artist, place, label, **frames.bar_options(place, ax is None))
    if not panel:
        if title is not None:
            axes[0].set_title(title, fontsize="medium", **LITERAL)
        return artist
    figure = axes[0].figure
    if colorbar and not separate and views[0].form != "edges":
        label = label_of(views[0].source)
        scales[0].bar(artist, axes, label, aspect=30, pad=0.02, shrink=0.8)
    if ax is None and len({view.extent for view in views}) == 1:
        frames.label_outer(axes)
    if title is not None or averaged:
        figure.suptitle(averaged if title is None else title, **LITERAL)
    return figure


def _curves(data: Any, lines: Any, before: Any, ax: Any, style: dict[str, Any]) -> list[Any]:
    """Draw `data` as curves, if it is no map."""
    from . import profiles

    if lines is not None:
        return profiles.draw_lines(data, lines, before, ax, style)
    if before is not None:
        raise ValueError("before is for profiles. Name their lines too, as in lines=[3, 4].")
    if isinstance(data, xr.DataArray) and data.ndim == 1 and not is_stations(data):
        if "wavenumber" in data.dims:
            return [profiles.draw_spectrum(data, ax, style)]
        if "time" in data.coords:
            return [profiles.draw_record(data, ax, style)]
    return []


def _titled(curves: list[Any], title: str | None) -> Any:
    """The one curve, or the figure of several."""
    if title is not None and len(curves) > 1:
        curves[0].figure.suptitle(title, **LITERAL)
    elif title is not None:
        curves[0].axes.set_title(title, fontsize="medium", **LITERAL)
    return curves[0] if len(curves) == 1 else curves[0].figure


def _views(data: xr.DataArray | xr.Dataset, depths: Any, slices: int) -> list[MapView]:
    if isinstance(data, xr.Dataset):
        # Scalars, such as a CRS, are no maps.
        arrays = [array for array in data.data_vars.values() if array.ndim]
    else:
        check_array(data)
        arrays = [data]
    if depths is not None and not any(map(has_depths, arrays)):
        raise ValueError("depths picks slices of a volume, and this is none. Leave depths out.")
    views = []
    for array in arrays:
        volume = has_depths(array) and array.dtype != bool
        views += slices_of(array, depths, slices) if volume else views_of(array)
    if not 0 < len(views) <= MOST_PANELS:
        raise ValueError(
            f"The data hold {len(views)} maps, and a figure takes 1 to {MOST_PANELS}. Pick some, "
            "as in maps[['tilt', 'theta']]."
        )
    return views

"""`plot`: a map, or a panel of maps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core.checks import number
from ..core.values import check_array
from .layers import MOST_PANELS, Layer, has_depths, layers_of, loaded, one_layer, slices_of
from .text import LITERAL, label_of, name_of, units_of, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

_SLICES = 6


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
    edges: xr.DataArray | None = None,
    depths: ArrayLike | None = None,
    colorbar: bool = True,
    title: str | None = None,
    **style: Any,
) -> Any:
    """Draw a map, with north up, equal scales and a colour bar in the data's units.

    A grid is drawn as an image, stations as dots, Canny edges as lines, a volume as depth slices,
    and a Dataset such as that of `edge_maps` as one panel. Gaps are grey. Values of both signs
    get a diverging scale centred on zero. The scale spans the 1st to the 99th percentile, the
    whole range of an angle, or a volume's strongest value drawn.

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
        A result of `canny` to draw on top.
    depths
        Of a volume's slices, in metres; the nearest are drawn. By default six, or one for each
        of `ax`, are spread over the volume.
    colorbar
        Whether to draw colour bars.
    title
        Of the map or the panel, as plain text.
    **style
        Passed to Matplotlib's artist, such as ``alpha``, ``s`` for stations or ``color`` for edges.

    Returns
    -------
    matplotlib.artist.Artist
        For one map its image, dots or lines, which have ``.axes``, ``.figure`` and ``.colorbar``.
        For several, the figure.

    Examples
    --------
    >>> image = grid.magfilt.plot(hillshade=True, edges=grid.magfilt.canny())
    >>> image.axes.get_xlabel()
    'Easting (m)'
    """
    from . import artists, frames
    from .colours import Scale

    azimuth = number("azimuth", azimuth)
    layers = _layers(data, depths, _SLICES if ax is None else len(frames.given_axes(ax)))
    if hillshade and any(layer.form == "stations" for layer in layers):
        raise ValueError("hillshade needs a grid. Make one with stations.magfilt.to_grid(spacing).")
    overlay = [] if edges is None else [one_layer(edges, "edges", layers[0])]
    if overlay and overlay[0].form != "edges":
        raise TypeError("edges must be a boolean grid. Make one with grid.magfilt.canny().")
    count, separate = len(layers), isinstance(data, xr.Dataset)
    layers = loaded([layer.thinned() for layer in layers + overlay])
    layers, overlay = layers[:count], layers[count:]
    scales = [
        Scale.of(
            group[0].source,
            [layer.values for layer in group],
            cmap=cmap,
            vmin=vmin,
            vmax=vmax,
            equalize=equalize,
        )
        for group in ([[layer] for layer in layers] if separate else [layers])
    ]
    panel = count > 1
    axes = frames.axes_for(ax, count, layers[0].tallness, bars=separate and colorbar)
    for layer, place, scale in zip(layers, axes, scales * count, strict=False):
        covering = layer.form == "edges" and place.has_data()
        if layer.form == "edges":
            artist = artists.draw_edges(place, layer, style)
        else:
            draw = artists.draw_grid if layer.form == "grid" else artists.draw_stations
            artist = draw(place, layer, scale, style)
            if hillshade:
                artists.draw_shade(place, layer, azimuth)
        for lines in overlay:
            artists.draw_edges(place, lines, {})
        if covering:
            continue
        artists.frame(place, layer)
        named = name_of(layer.source) if layer.form == "edges" or (separate and panel) else ""
        if heading := ", ".join(filter(None, (named, layer.title))):
            place.set_title(wrapped(heading, 32), fontsize="medium", **LITERAL)
        if colorbar and layer.form != "edges" and (separate or not panel):
            label = units_of(layer.source) if panel else label_of(layer.source)
            scale.bar(artist, place, label, **frames.bar_options(place, ax is None))
    if not panel:
        if title is not None:
            axes[0].set_title(title, fontsize="medium", **LITERAL)
        return artist
    figure = axes[0].figure
    if colorbar and not separate and layers[0].form != "edges":
        label = label_of(layers[0].source)
        scales[0].bar(artist, axes, label, aspect=30, pad=0.02, shrink=0.8)
    if ax is None and len({layer.extent for layer in layers}) == 1:
        frames.label_outer(axes)
    if title is not None:
        figure.suptitle(title, **LITERAL)
    return figure


def _layers(data: xr.DataArray | xr.Dataset, depths: Any, slices: int) -> list[Layer]:
    if isinstance(data, xr.Dataset):
        # Scalars, such as a CRS, are no maps.
        arrays = [array for array in data.data_vars.values() if array.ndim]
    else:
        check_array(data)
        arrays = [data]
    if depths is not None and not any(map(has_depths, arrays)):
        raise ValueError("depths picks slices of a volume, and this is none. Leave depths out.")
    layers = []
    for array in arrays:
        volume = has_depths(array) and array.dtype != bool
        layers += slices_of(array, depths, slices) if volume else layers_of(array)
    if not 0 < len(layers) <= MOST_PANELS:
        raise ValueError(
            f"The data hold {len(layers)} maps, and a figure takes 1 to {MOST_PANELS}. Pick some, "
            "as in maps[['tilt', 'theta']]."
        )
    return layers

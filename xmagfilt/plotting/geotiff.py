"""A map as it is drawn, as an RGB GeoTIFF, for programs that drape images but colour no grid."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.crs import crs_of, map_unit
from ..io import as_path, check_target, staged
from ..io.files import PathLike
from .views import MapView

#: The longer side has at least this many pixels, so that lines and numbers on the map are sharp.
_PIXELS = 1500
#: It counts as this many inches, which gives lines and numbers the weight that they have in `plot`.
_INCHES = 6


def save_map(draw: Callable[[Any], Any], view: MapView, path: PathLike) -> None:
    """Let `draw` fill axes that cover the view exactly, and save their pixels."""
    import rasterio
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    if (target := as_path(path)).suffix.lower() not in (".tif", ".tiff"):
        raise ValueError(f"geotiff must be a path that ends in .tif, but is {path!r}.")
    check_target(target)
    cells = (1000, math.ceil(1000 * view.tallness))
    if view.form != "stations":
        cells = view.east.size, view.north.size
    # A whole number of pixels to a cell keeps each colour as it is.
    size = np.array(cells) * math.ceil(_PIXELS / max(cells))
    dpi = 2 ** round(math.log2(size.max() / _INCHES))  # by which a size divides without rounding
    canvas = FigureCanvasAgg(Figure(tuple(size / dpi), dpi, frameon=False))
    canvas.figure.set_layout_engine("none")
    ax = canvas.figure.add_axes((0, 0, 1, 1))
    draw(ax)
    west, east, south, north = view.extent
    ax.set(xlim=(west, east), ylim=(south, north), aspect="auto")
    ax.set_axis_off()
    canvas.draw()
    *colours, opacity = np.moveaxis(np.asarray(canvas.buffer_rgba()), -1, 0)

    crs, (height, width) = crs_of(view.source), opacity.shape
    west, east, south, north = np.divide(view.extent, 1 if view.geographic else map_unit(crs)[0])
    profile = {
        "count": 3,
        "dtype": "uint8",
        "photometric": "RGB",
        "compress": "deflate",
        "crs": None if crs is None else rasterio.CRS.from_wkt(crs.to_wkt()),
        "transform": rasterio.Affine(
            (east - west) / width, 0, west, 0, (south - north) / height, north
        ),
    }
    with (
        staged(target) as draft,
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True),
        rasterio.open(draft, "w", "GTiff", width, height, **profile) as file,
    ):
        file.write(np.array(colours))
        file.write_mask(opacity > 127)
